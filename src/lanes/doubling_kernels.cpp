// Sums of phi functions of one large matrix with a large norm. The columns of that one matrix fill the
// hardware vectors, since interleaved ones would outgrow the cache.
//
// F and V_j are those of phi_kernels.cpp. Horner's rule for F(sigma) passes through the phi_k(sigma A), which
// give the V_j. The doublings stop short, at a sigma of 1/32 or more, where a product of matrices costs more
// than the products with a vector that it saves. From there x(0) = w_0 is stepped to the result x(1):
//     x(t + sigma) = x + F x + sum over j >= 1 of t^(j-1)/(j-1)! V_j.
#include <algorithm>

#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/doubling_kernels.cpp"
#include <hwy/foreach_target.h>

#include "lanes/full_matrices.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

using V = Wide::V;

// Tiles fill the registers: 32 with AVX-512, and otherwise 16.
constexpr std::size_t tile_rows = Wide::step == 8 ? 4 : 3;
constexpr std::size_t tile_columns = Wide::step == 8 ? 6 : 4;
constexpr std::size_t strip_rows = 5;

/// One matrix stored by columns. Its "rows" are hardware vectors.
struct ByColumns {
  std::size_t rows;

  [[nodiscard]] HWY_INLINE std::size_t at(std::size_t i, std::size_t j) const { return j * rows + i; }
  HWY_INLINE V entry(const V* f, std::size_t i, std::size_t j) const {
    return Wide::all(reinterpret_cast<const double*>(f + j * rows)[i]);
  }
};

/// Calls `f` with `count`, which is from 1 to Most, as a constant of the compiler.
template <std::size_t Most, class F>
HWY_INLINE void with_constant(std::size_t count, F f) {
  if constexpr (Most > 1) {
    if (count < Most) return with_constant<Most - 1>(count, f);
  }
  f(std::integral_constant<std::size_t, Most>());
}

/// Cuts the rows into even strips, and calls `f` with the height and the first row of each.
template <class F>
HWY_INLINE void for_each_strip(std::size_t rows, F f) {
  for (std::size_t row = 0, left = divide_up(rows, strip_rows); left > 0; --left) {
    const std::size_t count = left == 1 ? rows - row : (rows - row) / left;
    with_constant<strip_rows>(count, [&](auto height) HWY_ATTR { f(height, row); });
    row += count;
  }
}

/// Arithmetic on the matrices and vectors of one shape. No sum's order depends on the instruction set.
class Algebra {
 public:
  explicit Algebra(const ExponentialShape& shape)
      : shape_(shape), n_(shape.size()), layout_{shape.height / Wide::step} {}

  /// out = factor base + a b. `base` may be `out`.
  HWY_NOINLINE HWY_FLATTEN void product(const V* a, const V* b, double factor, const V* base, V* out) const {
    const ByColumns layout = layout_;
    for (const ExponentialShape::Tile& tile : shape_.tiles) {
      with_constant<tile_rows>(tile.rows, [&](auto rows) HWY_ATTR {
        with_constant<tile_columns>(tile.columns, [&](auto columns) HWY_ATTR {
          product_tile<rows(), columns()>(layout, Product<V>{a, b, Wide::all(factor), base, out}, tile.row,
                                          tile.column, tile.inner, tile.inner_end);
        });
      });
    }
  }

  /// out = f x.
  HWY_NOINLINE HWY_FLATTEN void times(const V* f, const V* x, V* out) const {
    const ByColumns layout = layout_;
    for_each_strip(layout.rows, [&](auto rows, std::size_t row) HWY_ATTR {
      // Two sums, so that neither waits for itself.
      std::array<V, rows()> even;
      std::array<V, rows()> odd;
      even.fill(Wide::all(0));
      odd.fill(Wide::all(0));
      const auto add = [&](auto& sum, std::size_t j) HWY_ATTR {
        for (std::size_t r = 0; r < rows; ++r)
          sum[r] = hn::MulAdd(f[layout.at(row + r, j)], layout.entry(x, j, 0), sum[r]);
      };
      for (std::size_t j = 0; j + 1 < n_; j += 2) {
        add(even, j);
        add(odd, j + 1);
      }
      if (n_ % 2 != 0) add(even, n_ - 1);
      for (std::size_t r = 0; r < rows; ++r) out[row + r] = even[r] + odd[r];
    });
  }

  /// out += factor x.
  HWY_INLINE void add(double factor, const V* x, V* out) const {
    for (std::size_t r = 0; r < layout_.rows; ++r) out[r] = hn::MulAdd(Wide::all(factor), x[r], out[r]);
  }

  /// Horner's rule for exp(B) - I, where `b` has the entries of the shape's sparse matrix. The iterate
  /// phi_k(B) goes to `iterate(k)`, and the result to `iterate(0)`. Each strip goes all the way on its own,
  /// and so stays in the cache.
  template <class Iterate>
  HWY_NOINLINE HWY_FLATTEN void horner(const double* b, std::size_t degree, Iterate iterate) const {
    const ByColumns layout = layout_;
    for_each_strip(layout.rows, [&](auto rows, std::size_t row) HWY_ATTR {
      for (std::size_t k = degree; k-- > 0;) {
        V* out = iterate(k);
        if (k + 1 == degree) {
          scatter<rows()>(b, inverse_factorial[degree], row, out);
        } else {
          times_sparse<rows()>(iterate(k + 1) + row, b, out + row);
        }
        for (std::size_t i = row * Wide::step; k > 0 && i < std::min(n_, (row + rows) * Wide::step); ++i)
          reinterpret_cast<double*>(out + layout.at(0, i))[i] += inverse_factorial[k];
      }
    });
  }

 private:
  /// A strip of out = factor B.
  template <std::size_t Rows>
  HWY_INLINE void scatter(const double* b, double factor, std::size_t row, V* out) const {
    for (std::size_t j = 0; j < n_; ++j) {
      for (std::size_t r = 0; r < Rows; ++r) out[layout_.at(row + r, j)] = Wide::all(0);
    }
    shape_.transposed.for_each([&](std::size_t j, std::size_t i, std::size_t k) {
      if (i / Wide::step - row < Rows) reinterpret_cast<double*>(out + layout_.at(0, j))[i] = factor * b[k];
    });
  }

  /// A strip of out = x B.
  template <std::size_t Rows>
  HWY_INLINE void times_sparse(const V* x, const double* b, V* out) const {
    const ByColumns layout = layout_;
    const std::uint32_t* start = shape_.transposed.row_start.data();
    const std::uint32_t* other = shape_.transposed.column.data();
    for (std::size_t j = 0, k = 0, n = n_; j < n; ++j) {
      std::array<V, Rows> sum;
      sum.fill(Wide::all(0));
      for (const std::size_t end = start[j + 1]; k < end; ++k) {
        const V* column = x + layout.at(0, other[k]);
        for (std::size_t r = 0; r < Rows; ++r) sum[r] = hn::MulAdd(column[r], Wide::all(b[k]), sum[r]);
      }
      for (std::size_t r = 0; r < Rows; ++r) out[layout.at(r, j)] = sum[r];
    }
  }

  const ExponentialShape& shape_;
  std::size_t n_;
  ByColumns layout_;
};

class Doubling {
 public:
  Doubling(DoublingChain& chain, std::size_t stride)
      : chain_(chain), shape_(*chain.shape), algebra_(shape_), stride_(stride) {
    chain.scratch.resize(vectors * shape_.height + shape_.source.size());
    // The start's norm is up to 1, or half that where a term of its series costs much of a doubling.
    const bool sparse = 6 * shape_.source.size() < shape_.size() * shape_.size();
    first_sigma_ = std::ldexp(sparse ? 0.5 : 0.25, -std::ilogb(chain.norm));
  }

  std::size_t run(double fraction, std::span<const double* const> w, double* out) {
    if (chain_.depth == 0) start();
    highest_ = w.size() - 1;
    double sigma = first_sigma_ / fraction;
    start_vectors(w, sigma);
    // Of two steps or more, the last damps what rounding has left in the stiff modes.
    const double last_sigma = std::min(0.5, 1 / (fraction * static_cast<double>(chain_.steps)));
    const V* f = level(0);
    for (std::size_t doublings = 1; sigma < last_sigma; ++doublings, sigma += sigma) {
      for (std::size_t j = 1; j <= highest_; ++j) advance(f, sigma, j, vector(j));
      f = level(doublings);
    }
    V* x = vector(0);
    gather(w[0], x);
    for (std::size_t step = 0; static_cast<double>(step) * sigma < 1; ++step) {
      if (step == 0 && w[0] == nullptr && highest_ > 0) {
        algebra_.add(1, vector(1), x);
      } else {
        advance(f, static_cast<double>(step) * sigma, 1, x);
      }
    }
    for (std::size_t i = 0; i < shape_.size(); ++i)
      out[shape_.state[i] * stride_] = reinterpret_cast<const double*>(x)[i];
    return products_;
  }

 private:
  // The vectors are x, the V_j from 1 on, and these.
  static constexpr std::size_t change = highest_phi + 1;
  static constexpr std::size_t input = change + 1;
  static constexpr std::size_t vectors = input + 1;

  [[nodiscard]] V* vector(std::size_t slot) const {
    return reinterpret_cast<V*>(chain_.scratch.data() + slot * shape_.height);
  }

  V* matrix(std::size_t slot) {
    while (chain_.matrices.size() <= slot) chain_.matrices.emplace_back(shape_.height * shape_.size());
    return reinterpret_cast<V*>(chain_.matrices[slot].data());
  }
  /// At the first sigma. Those above the chain's highest are not kept.
  V* phi(std::size_t k) { return matrix(k > chain_.highest ? (k - chain_.highest) % 2 : chain_.highest - k); }

  /// F after so many doublings. Levels are asked for in order.
  const V* level(std::size_t doublings) {
    const auto f = [&](std::size_t d) HWY_ATTR {
      return matrix(chain_.reused || d == 0 ? chain_.highest + d : (chain_.highest + d) % 2);
    };
    if (doublings == chain_.depth) {
      algebra_.product(f(doublings - 1), f(doublings - 1), 2, f(doublings - 1), f(doublings));
      ++chain_.depth;
    }
    return f(doublings);
  }

  void start() {
    double* b = reinterpret_cast<double*>(vector(vectors));
    const double scale = chain_.scale * first_sigma_;
    for (std::size_t k = 0; k < shape_.source.size(); ++k)
      b[k] = scale * chain_.jacobian[shape_.source[k] * stride_];
    const double norm = chain_.norm * first_sigma_;
    std::size_t degree = 1;
    for (double power = norm; power * inverse_factorial[degree + 1] > epsilon / 8; power *= norm) ++degree;
    algebra_.horner(b, degree + chain_.highest / 3, [&](std::size_t k) HWY_ATTR { return phi(k); });
    chain_.depth = 1;
  }

  void gather(const double* from, V* to) const {
    for (std::size_t r = 0; r < shape_.height / Wide::step; ++r) to[r] = Wide::all(0);
    for (std::size_t i = 0; from != nullptr && i < shape_.size(); ++i)
      reinterpret_cast<double*>(to)[i] = from[shape_.state[i] * stride_];
  }

  void start_vectors(std::span<const double* const> w, double sigma) {
    for (std::size_t k = 1; k <= highest_; ++k) {
      gather(nullptr, vector(k));
      if (w[k] == nullptr) continue;
      gather(w[k], vector(input));
      double power = sigma;
      for (std::size_t j = k; j > 0; --j, power *= sigma, ++products_) {
        algebra_.times(phi(k - j + 1), vector(input), vector(change));
        algebra_.add(power, vector(change), vector(j));
      }
    }
  }

  /// x += F x + the sum over i >= 0 of t^i/i! V_(j+i). With x = V_j and t = sigma, that doubles V_j.
  HWY_INLINE void advance(const V* f, double t, std::size_t j, V* x) {
    algebra_.times(f, x, vector(change));
    double power = 1;
    for (std::size_t i = 0; j + i <= highest_; ++i, power *= t)
      algebra_.add(power * inverse_factorial[i], vector(j + i), vector(change));
    algebra_.add(1, vector(change), x);
    ++products_;
  }

  DoublingChain& chain_;
  const ExponentialShape& shape_;
  Algebra algebra_;
  std::size_t stride_;
  double first_sigma_;  // as a fraction of the chain's whole A
  std::size_t highest_ = 0;
  std::size_t products_ = 0;
};

template <class P>
std::size_t phi_by_doubling(DoublingChain& chain, double fraction, std::span<const double* const> w,
                            double* out) {
  return Doubling(chain, P::width).run(fraction, w, out);
}

ExponentialShape exponential_shape(const Pattern& pattern) {
  return {pattern, Wide::step, tile_rows, tile_columns};
}

/// Each power from the twelfth on is a product of fourth and fifth powers (Al-Mohy and Higham, 2009).
template <class P>
HWY_FLATTEN void power_norm(const Pattern& pattern, In values, In norm, Out scratch, Out bound) {
  const std::size_t n = pattern.size();
  for (std::size_t lane = 0; lane < P::width; lane += P::step) {
    // The column sums of the powers of |L|/norm.
    auto* sums = reinterpret_cast<typename P::V*>(scratch.data());
    auto* next = sums + n;
    const auto whole = P::load(&norm[lane]);
    const auto shrink = P::all(1) / whole;
    const auto raise = [&]() HWY_ATTR {
      std::fill_n(next, n, P::all(0));
      for (std::size_t i = 0; i < n; ++i) {
        const auto weight = sums[i] * shrink;
        for (std::size_t k = pattern.row_start[i], end = pattern.row_start[i + 1]; k < end; ++k) {
          auto& sum = next[pattern.column[k]];
          sum = hn::MulAdd(weight, hn::Abs(P::load(&values[k * P::width + lane])), sum);
        }
      }
      std::swap(sums, next);
    };
    const auto largest = [&]() HWY_ATTR {
      auto most = P::all(1e-100);  // what is smaller may have underflowed
      for (std::size_t i = 0; i < n; ++i) most = hn::Max(most, sums[i]);
      return most;
    };
    std::fill_n(sums, n, P::all(1));
    for (int power = 0; power < 4; ++power) raise();
    const auto fourth = largest();
    raise();
    // A geometric mean is below the arithmetic one, which bounds the fifth root with no pow.
    const auto root = hn::Sqrt(hn::Sqrt(fourth));
    const auto fifth = P::all(0.8) * root + P::all(0.2) * largest() / fourth;
    P::store(&bound[lane], whole * hn::Max(root, fifth));
  }
}

void install_doubling(Kernels& k) {
  k.power_norm = k.width == 1 ? power_norm<Single> : power_norm<Wide>;
  k.exponential_shape = exponential_shape;
  k.phi_by_doubling = k.width == 1 ? phi_by_doubling<Single> : phi_by_doubling<Wide>;
}

}  // namespace
}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
STIFFBENCH_DISPATCH(install_doubling)
#endif
