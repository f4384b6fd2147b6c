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
template <class Vector>
struct Interleaved {
  using V = Vector;
  std::size_t n;

  [[nodiscard]] HWY_INLINE std::size_t rows() const { return n; }
  [[nodiscard]] HWY_INLINE std::size_t at(std::size_t i, std::size_t j) const { return i * n + j; }
  HWY_INLINE V entry(const V* f, std::size_t i, std::size_t j) const { return f[at(i, j)]; }
};

/// Rows i... and columns j... of 2 F + F F.
template <std::size_t Rows, std::size_t Columns, class Layout, class V>
HWY_INLINE void double_tile(Layout layout, const V* HWY_RESTRICT f, V* HWY_RESTRICT out, std::size_t i,
                            std::size_t j) {
  std::array<V, Rows * Columns> sum;
#pragma GCC unroll 25
  for (std::size_t e = 0; e < Rows * Columns; ++e) {
    const V old = f[layout.at(i + e % Rows, j + e / Rows)];
    sum[e] = old + old;
  }
  for (std::size_t k = 0; k < layout.n; ++k) {
#pragma GCC unroll 25
    for (std::size_t e = 0; e < Rows * Columns; ++e)
      sum[e] = hn::MulAdd(f[layout.at(i + e % Rows, k)], layout.entry(f, k, j + e / Rows), sum[e]);
  }
#pragma GCC unroll 25
  for (std::size_t e = 0; e < Rows * Columns; ++e) out[layout.at(i + e % Rows, j + e / Rows)] = sum[e];
}

/// F = exp - I as a full n-by-n matrix for each lane of one hardware vector.
///
/// Small matrices are interleaved. Larger ones would overflow the first-level cache that way, and are kept
/// apart, so that a lane which is not `wanted` costs nothing. Both ways give the same bits.
template <class P>
struct FullMatrices {
  using V = typename P::V;
  using Mask = typename P::Mask;
  static constexpr std::size_t scratch_vectors = 8;

  /// The doubles that one set of them takes.
  static std::size_t size(std::size_t n);
  /// F of the sparse matrices b, whose norm is at most `scaled_norm`. Needs `scratch_vectors` vectors of n.
  static void start(const Pattern& pattern, const V* b, V* scratch, double* f);
  /// out = 2 F + F F.
  static void twice(std::size_t n, Mask wanted, const double* f, double* out);
  /// out = F x.
  static void times(std::size_t n, Mask wanted, const double* f, const V* x, V* out);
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
