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

/// Columns j... of some rows: the widest tiles first, and a narrower one for what is left.
template <std::size_t Rows, std::size_t Columns, class V>
HWY_INLINE void product_columns(std::size_t n, const Product<V>& product, std::size_t i, std::size_t j) {
  for (; j + Columns <= n; j += Columns) product_tile<Rows, Columns>(Interleaved{n}, product, i, j, 0, n);
  if constexpr (Columns > 1) product_columns<Rows, Columns - 1>(n, product, i, j);
}

/// From row i on.
template <std::size_t Rows, std::size_t Columns, class V>
HWY_NOINLINE void product_rows(std::size_t n, const Product<V>& product, std::size_t i = 0) {
  for (; i + Rows <= n; i += Rows) product_columns<Rows, Columns>(n, product, i, 0);
  if constexpr (Rows > 1) {
    if (i < n) product_rows<Rows - 1, Columns>(n, product, i);
  }
}

/// out = F x, from row i on.
template <std::size_t Rows, class V>
HWY_INLINE void multiply_rows(std::size_t n, const V* f, const V* x, V* out, std::size_t i = 0) {
  for (; i + Rows <= n; i += Rows) {
    std::array<V, Rows> sum;
    for (std::size_t r = 0; r < Rows; ++r) sum[r] = f[(i + r) * n] * x[0];
    for (std::size_t j = 1; j < n; ++j) {
      for (std::size_t r = 0; r < Rows; ++r) sum[r] = hn::MulAdd(f[(i + r) * n + j], x[j], sum[r]);
    }
    for (std::size_t r = 0; r < Rows; ++r) out[i + r] = sum[r];
  }
  if constexpr (Rows > 1) multiply_rows<Rows - 1>(n, f, x, out, i);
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

}  // namespace

/// A few columns at a time, which stay in the first-level cache through all of Horner's rule.
template <class P>
void FullMatrices<P>::start(const Pattern& pattern, std::size_t n, const V* b, V* scratch, V* f) {
  static_assert(scratch_vectors == 2 * panel);
  const std::size_t rows = pattern.size();
  for (std::size_t first = 0; first < n; first += panel) {
    const std::size_t columns = std::min(panel, n - first);
    V* x = scratch;
    V* next = scratch + rows * panel;
    std::fill_n(x, rows * panel, P::all(0));
    for (std::size_t c = 0; c < columns; ++c)
      x[(first + c) * panel + c] = P::all(inverse_factorial[f_degree]);
    for (std::size_t k = f_degree; k-- > 0; std::swap(x, next))
      horner_step<P>(pattern, b, x, first, k > 0 ? inverse_factorial[k] : 0, next);

    for (std::size_t c = 0; c < columns; ++c) {
      for (std::size_t i = 0; i < rows; ++i) f[i * n + first + c] = x[i * panel + c];
    }
  }
}

template <class P>
void FullMatrices<P>::multiply(std::size_t n, const Product<V>& product) {
  // Tiles fill the registers: 32 with AVX-512, and otherwise 16.
  constexpr bool many = P::step == 8;
  product_rows<(many ? 5 : 3), (many ? 5 : 4)>(n, product);
}

template <class P>
HWY_FLATTEN void FullMatrices<P>::times(std::size_t n, const V* f, const V* x, V* out) {
  multiply_rows<4>(n, f, x, out);
}

template struct FullMatrices<Wide>;
template struct FullMatrices<Single>;

}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
