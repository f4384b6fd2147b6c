// Highway includes this once per instruction set, so the guard toggles.
#if defined(STIFFBENCH_FULL_MATRICES_TOGGLE) == defined(HWY_TARGET_TOGGLE)
#ifdef STIFFBENCH_FULL_MATRICES_TOGGLE
#undef STIFFBENCH_FULL_MATRICES_TOGGLE
#else
#define STIFFBENCH_FULL_MATRICES_TOGGLE
#endif

#include "lanes/pack.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {

/// Matrices stored by rows with one lane per matrix, so that an entry is a hardware vector.
struct Interleaved {
  std::size_t n;

  [[nodiscard]] HWY_INLINE std::size_t at(std::size_t i, std::size_t j) const { return i * n + j; }
  template <class V>
  HWY_INLINE V entry(const V* f, std::size_t i, std::size_t j) const {
    return f[at(i, j)];
  }
};

/// out = factor base + a b, of matrices. `base` may be `out`.
template <class V>
struct Product {
  const V* a;
  const V* b;
  V factor;
  const V* base;
  V* out;
};

/// Rows i... and columns j... of a product, summed over the rows from k to `end` of b.
template <std::size_t Rows, std::size_t Columns, class Layout, class V>
HWY_INLINE void product_tile(Layout layout, const Product<V>& p, std::size_t i, std::size_t j, std::size_t k,
                             std::size_t end) {
  std::array<V, Rows * Columns> sum;
#pragma GCC unroll 25
  for (std::size_t e = 0; e < Rows * Columns; ++e)
    sum[e] = p.factor * p.base[layout.at(i + e % Rows, j + e / Rows)];
  for (; k < end; ++k) {
#pragma GCC unroll 25
    for (std::size_t e = 0; e < Rows * Columns; ++e)
      sum[e] = hn::MulAdd(p.a[layout.at(i + e % Rows, k)], layout.entry(p.b, k, j + e / Rows), sum[e]);
  }
  V* out = p.out;
#pragma GCC unroll 25
  for (std::size_t e = 0; e < Rows * Columns; ++e) out[layout.at(i + e % Rows, j + e / Rows)] = sum[e];
}

/// Interleaved n-by-n matrices, for the lanes of one hardware vector.
template <class P>
struct FullMatrices {
  using V = typename P::V;
  static constexpr std::size_t scratch_vectors = 8;

  /// The first n columns of F = exp - I of the sparse matrices b, whose norm is at most `scaled_norm`. Needs
  /// `scratch_vectors` vectors.
  static void start(const Pattern& pattern, std::size_t n, const V* b, V* scratch, V* f);
  static void multiply(std::size_t n, const Product<V>& product);
  /// out = F x.
  static void times(std::size_t n, const V* f, const V* x, V* out);
};

inline constexpr double scaled_norm = 0.25;  // the doublings start below this,
inline constexpr std::size_t f_degree = 12;  // where this degree gives F to rounding

inline constexpr auto inverse_factorial = [] {
  std::array<double, 64> table{1};
  long double value = 1;
  for (std::size_t m = 1; m < table.size(); ++m) table[m] = static_cast<double>(value /= m);
  return table;
}();

}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
