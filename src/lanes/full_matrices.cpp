#include <algorithm>

#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/full_matrices.cpp"
#include <hwy/foreach_target.h>

#include "lanes/full_matrices.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

constexpr std::size_t panel = 4;  // columns

template <class P>
bool kept_apart(std::size_t n) {
  return n >= (P::step == 1 ? 7 : 32);
}

/// One matrix stored by columns, each padded to whole hardware vectors. Its "rows" are those vectors.
struct Apart {
  using V = Wide::V;
  std::size_t n;

  [[nodiscard]] HWY_INLINE std::size_t rows() const { return divide_up(n, Wide::step); }
  [[nodiscard]] HWY_INLINE std::size_t height() const { return rows() * Wide::step; }
  [[nodiscard]] HWY_INLINE std::size_t size() const { return height() * n; }
  [[nodiscard]] HWY_INLINE std::size_t at(std::size_t i, std::size_t j) const { return j * rows() + i; }
  HWY_INLINE V entry(const V* f, std::size_t i, std::size_t j) const {
    return Wide::all(reinterpret_cast<const double*>(f)[j * height() + i]);
  }
};

/// Columns j... of some rows: the widest tiles first, and a narrower one for what is left.
template <std::size_t Rows, std::size_t Columns, class Layout, class V>
HWY_INLINE void double_columns(Layout layout, const V* f, V* out, std::size_t i, std::size_t j) {
  for (; j + Columns <= layout.n; j += Columns) double_tile<Rows, Columns>(layout, f, out, i, j);
  if constexpr (Columns > 1) double_columns<Rows, Columns - 1>(layout, f, out, i, j);
}

/// From row i on.
template <std::size_t Rows, std::size_t Columns, class Layout>
HWY_NOINLINE void double_rows(Layout layout, const double* f, double* out, std::size_t i = 0) {
  using V = typename Layout::V;
  for (; i + Rows <= layout.rows(); i += Rows)
    double_columns<Rows, Columns>(layout, reinterpret_cast<const V*>(f), reinterpret_cast<V*>(out), i, 0);
  if constexpr (Rows > 1) {
    if (i < layout.rows()) double_rows<Rows - 1, Columns>(layout, f, out, i);
  }
}

/// From row i on, passes each row of F x to `store`. `x(j)` gives an element.
template <std::size_t Rows, class Layout, class Element, class Store>
HWY_INLINE void multiply_rows(Layout layout, const double* matrix, Element x, Store store,
                              std::size_t i = 0) {
  using V = typename Layout::V;
  const V* f = reinterpret_cast<const V*>(matrix);
  for (; i + Rows <= layout.rows(); i += Rows) {
    std::array<V, Rows> sum;
    for (std::size_t r = 0; r < Rows; ++r) sum[r] = f[layout.at(i + r, 0)] * x(0);
    for (std::size_t j = 1; j < layout.n; ++j) {
      for (std::size_t r = 0; r < Rows; ++r) sum[r] = hn::MulAdd(f[layout.at(i + r, j)], x(j), sum[r]);
    }
    for (std::size_t r = 0; r < Rows; ++r) store(i + r, sum[r]);
  }
  if constexpr (Rows > 1) multiply_rows<Rows - 1>(layout, matrix, x, store, i);
}

/// The columns from `first` on of B X + diagonal I, given the same columns of X.
template <class P, class V>
HWY_INLINE void horner_step(const Pattern& pattern, const V* b, const V* HWY_RESTRICT x, std::size_t first,
                            double diagonal, V* HWY_RESTRICT out) {
  const std::size_t n = pattern.size();
  for (std::size_t i = 0; i < n; ++i) {
    std::array<V, panel> sum;
    sum.fill(P::all(0));
    for (std::size_t k = pattern.row_start[i], end = pattern.row_start[i + 1]; k < end; ++k) {
      const V* row = x + pattern.column[k] * panel;
      for (std::size_t c = 0; c < panel; ++c) sum[c] = hn::MulAdd(b[k], row[c], sum[c]);
    }
    for (std::size_t c = 0; c < panel; ++c) out[i * panel + c] = sum[c];
  }
  for (std::size_t c = 0; c < panel && first + c < n; ++c)
    out[(first + c) * panel + c] = out[(first + c) * panel + c] + P::all(diagonal);
}

template <class P, class Visit>
HWY_INLINE void for_each_lane(typename P::Mask wanted, Visit visit) {
  std::array<double, P::step> flags;
  P::store(flags.data(), P::one_if(wanted));
  for (std::size_t lane = 0; lane < P::step; ++lane) {
    if (flags[lane] != 0) visit(lane);
  }
}

}  // namespace

template <class P>
std::size_t FullMatrices<P>::size(std::size_t n) {
  return kept_apart<P>(n) ? P::step * Apart{n}.size() : P::stride * n * n;
}

/// A few columns at a time, which stay in the first-level cache through all of Horner's rule.
template <class P>
void FullMatrices<P>::start(const Pattern& pattern, const V* b, V* scratch, double* f) {
  static_assert(scratch_vectors == 2 * panel);
  const std::size_t n = pattern.size();
  const Apart layout{n};
  for (std::size_t first = 0; first < n; first += panel) {
    const std::size_t columns = std::min(panel, n - first);
    V* x = scratch;
    V* next = scratch + n * panel;
    std::fill_n(x, n * panel, P::all(0));
    for (std::size_t c = 0; c < columns; ++c)
      x[(first + c) * panel + c] = P::all(inverse_factorial[f_degree]);
    for (std::size_t k = f_degree; k-- > 0; std::swap(x, next))
      horner_step<P>(pattern, b, x, first, k > 0 ? inverse_factorial[k] : 0, next);

    for (std::size_t c = 0; c < columns; ++c) {
      if (!kept_apart<P>(n)) {
        for (std::size_t i = 0; i < n; ++i) P::store(f + (i * n + first + c) * P::stride, x[i * panel + c]);
        continue;
      }
      for (std::size_t lane = 0; lane < P::step; ++lane) {
        const double* from = reinterpret_cast<const double*>(x + c) + lane;
        double* column = f + lane * layout.size() + (first + c) * layout.height();
        for (std::size_t i = 0; i < n; ++i) column[i] = from[i * panel * P::stride];
      }
    }
  }
}

template <class P>
void FullMatrices<P>::twice(std::size_t n, Mask wanted, const double* f, double* out) {
  // Tiles fill the registers: 32 with AVX-512, and otherwise 16.
  constexpr bool many = Wide::step == 8;
  if (!kept_apart<P>(n)) return double_rows<(many ? 5 : 3), (many ? 5 : 4)>(Interleaved<V>{n}, f, out);
  const Apart layout{n};
  for_each_lane<P>(wanted, [&](std::size_t lane) HWY_ATTR {
    double_rows<many ? 4 : 3, many ? 6 : 4>(layout, f + lane * layout.size(), out + lane * layout.size());
  });
}

template <class P>
HWY_FLATTEN void FullMatrices<P>::times(std::size_t n, Mask wanted, const double* f, const V* x, V* out) {
  if (!kept_apart<P>(n)) {
    return multiply_rows<4>(
        Interleaved<V>{n}, f, [&](std::size_t j) HWY_ATTR { return x[j]; },
        [&](std::size_t i, V sum) HWY_ATTR { out[i] = sum; });
  }
  const Apart layout{n};
  for_each_lane<P>(wanted, [&](std::size_t lane) HWY_ATTR {
    const double* from = reinterpret_cast<const double*>(x) + lane;
    double* to = reinterpret_cast<double*>(out) + lane;
    multiply_rows<4>(
        layout, f + lane * layout.size(),
        [&](std::size_t j) HWY_ATTR { return Wide::all(from[j * P::stride]); },
        [&](std::size_t row, Wide::V sum) HWY_ATTR {
          std::array<double, Wide::step> part;
          Wide::store(part.data(), sum);
          for (std::size_t k = 0, i = row * Wide::step; k < Wide::step && i < n; ++k, ++i)
            to[i * P::stride] = part[k];
        });
  });
}

template struct FullMatrices<Wide>;
template struct FullMatrices<Single>;

}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
