// Highway includes this once per instruction set, so the guard toggles.
#if defined(STIFFBENCH_BLOCK_TRIANGLES_TOGGLE) == defined(HWY_TARGET_TOGGLE)
#ifdef STIFFBENCH_BLOCK_TRIANGLES_TOGGLE
#undef STIFFBENCH_BLOCK_TRIANGLES_TOGGLE
#else
#define STIFFBENCH_BLOCK_TRIANGLES_TOGGLE
#endif

#include "lanes/full_matrices.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {

/// The Jacobian of a tangent system, and any function of it, has one block A_0 all along its diagonal, and
/// others A_j only in its first column. That column is all that is kept, as interleaved matrices that follow
/// each other. `N` is the size of a block, or 0 if that is known only at run time.
template <class P, std::size_t N>
struct BlockTriangles {
  using V = typename P::V;
  static constexpr bool fixed = N != 0;
  std::size_t size;
  std::size_t blocks;

  [[nodiscard]] HWY_INLINE std::size_t n() const { return fixed ? N : size; }

  /// a = scale times the matrix that has these values.
  HWY_INLINE void gather(const Pattern& pattern, const double* values, V scale, V* a) const {
    for (std::size_t i = 0; i < blocks * N; ++i) {
      std::size_t k = pattern.row_start[i];
      for (std::size_t j = 0; j < N; ++j) {
        const bool present = k < pattern.row_start[i + 1] && pattern.column[k] == j;
        a[i * N + j] = present ? scale * P::load(values + P::width * k++) : P::all(0);
      }
    }
  }

  /// out_j = A_0 x_j + A_j x_0. Each element goes to `use` with its row.
  template <class Use>
  HWY_INLINE void times(const V* a, const V* x, V* out, Use use) const {
    // Of a fixed size, what all blocks share stays in registers.
    std::array<V, N * N> own_a;
    std::array<V, N> own_x;
    for (std::size_t e = 0; e != N * N; ++e) own_a[e] = a[e];
    for (std::size_t i = 0; i != N; ++i) own_x[i] = x[i];
    const V* a0 = fixed ? own_a.data() : a;
    const V* x0 = fixed ? own_x.data() : x;
    const auto dot = [&](const V* row, const V* column) HWY_ATTR {
      V sum = row[0] * column[0];
      for (std::size_t k = 1; k < n(); ++k) sum = hn::MulAdd(row[k], column[k], sum);
      return sum;
    };
    for (std::size_t i = 0; i < n(); ++i) use(i, out[i] = dot(a0 + i * n(), x0));
    for (std::size_t first = n(); first < blocks * n(); first += n()) {
      for (std::size_t i = 0; i < n(); ++i)
        use(first + i, out[first + i] = dot(a0 + i * n(), x + first) + dot(a + (first + i) * n(), x0));
    }
  }

  /// out_j = factor B_j + A_0 B_j + A_j B_0, which makes 1 + 2m products for m derivatives.
  HWY_INLINE void multiply(const V* a, const V* b, V factor, V* out) const {
    const auto product = [&](const Product<V>& p) HWY_ATTR {
      if constexpr (fixed) {
        product_tile<N, N>(Interleaved{N}, p, 0, 0, 0, N);
      } else {
        FullMatrices<P>::multiply(size, p);
      }
    };
    product({a, b, factor, b, out});
    std::array<V, N * N> registers;
    for (std::size_t at = n() * n(); at < blocks * n() * n(); at += n() * n()) {
      V* part = fixed ? registers.data() : out + at;
      product({a, b + at, factor, b + at, part});
      product({a + at, b, P::all(1), part, out + at});
    }
  }

  /// F = exp(B) - I by Horner's rule. `other` has room for a second matrix.
  HWY_INLINE void start(const V* b, V* other, V* f) const {
    for (std::size_t e = 0; e < blocks * N * N; ++e) other[e] = P::all(inverse_factorial[f_degree]) * b[e];
    static_assert(f_degree % 2 == 0);
    for (std::size_t k = f_degree - 1; k > 0; --k, std::swap(other, f)) {
      for (std::size_t i = 0; i < N; ++i) other[i * N + i] = other[i * N + i] + P::all(inverse_factorial[k]);
      multiply(b, other, P::all(0), f);
    }
  }
};

}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
