// Sums of phi functions applied to vectors, one matrix per lane.
//
// Where the norm of A is small the Taylor series is applied to the vectors, and no matrix product is needed.
// Elsewhere A is scaled down by sigma, and the vectors
//     V_j(sigma) = sum over k >= j of sigma^(k-j+1) phi_(k-j+1)(sigma A) w_k
// are doubled back beside F = exp(sigma A) - I:
//     V_j(2 sigma) = 2 V_j + F V_j + sum over i >= 1 of sigma^i/i! V_(j+i),     F(2 sigma) = 2 F + F F.
// The result is V_1(1) + (I + F(1/2))^2 w_0. Taking the exponential in two halves saves a product, and the
// second half damps what rounding in the first has left in the stiff modes. Each lane has its own degree and
// its own number of doublings. Large matrices get here only with small norms; see doubling_kernels.cpp.
#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/phi_kernels.cpp"
#include <hwy/foreach_target.h>

#include "lanes/block_triangles.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

constexpr double series_norm = 2;  // up to here cancellation in the series costs a few roundings

constexpr double negligible = epsilon / 8;

constexpr auto reciprocal = [] {
  std::array<double, 64> table{};
  for (std::size_t m = 1; m < table.size(); ++m) table[m] = 1.0 / static_cast<double>(m);
  return table;
}();

/// One action on one hardware vector of lanes. With `N` states fixed at compile time the scaled matrix B is
/// dense and everything lives in registers; with N = 0 it keeps the Jacobian's sparsity and lives in scratch
/// memory. For a tangent system N is 0, and `Blocks` does the arithmetic of its matrices.
template <class P, std::size_t N, class Blocks>
class Action {
 public:
  using V = typename P::V;
  using Mask = typename P::Mask;
  using Vector = std::conditional_t<N != 0, std::array<V, N>, V*>;

  HWY_INLINE Action(PhiChain& chain, std::size_t lane, std::span<const double* const> w)
      : chain_(chain), pattern_(*chain.pattern), size_(pattern_.size()), lane_(lane), w_(w) {}

  HWY_INLINE V run(double fraction, double* out) {
    const V gh = P::all(chain_.g) * P::load(&chain_.h[lane_]);
    const V whole_norm = hn::Abs(gh) * P::load(&chain_.jacobian_norm[lane_]);
    const V poison = P::poison(whole_norm);
    const V norm = hn::IfThenElseZero(poison == P::all(0), whole_norm * P::all(fraction));
    const Mask scaled = norm > P::all(series_norm);
    const bool any_scaled = P::any(scaled);
    V sigma = P::all(1);
    if (any_scaled) sigma = hn::IfThenElse(scaled, P::all(scaled_norm / 2) / power_of_two_below(norm), sigma);
    gather(gh * (sigma * P::all(fraction)));

    Vector result = vector(0);
    series(1, sigma, sigma * norm, hn::Not(scaled), result);
    if (any_scaled) {
      // Other fractions scale other lanes, so the shared levels are made for all lanes of the whole A.
      level_scale_ = gh * (P::all(scaled_norm / 2) / power_of_two_below(hn::Max(whole_norm, P::all(1))));
      double_back(sigma, sigma * norm, scaled, result);
    }
    for (std::size_t i = 0; i < n(); ++i) {
      const V sum = w_[0] != nullptr ? result[i] + hn::IfThenZeroElse(scaled, input(0, i)) : result[i];
      P::store(out + i * P::width + lane_, sum + poison);
    }
    return products_;
  }

  static std::size_t scratch_size(const Pattern& pattern) {
    return (b_size(pattern) + (vectors + Full::scratch_vectors) * pattern.size()) * P::stride;
  }

 private:
  using Full = FullMatrices<P>;
  using Square = std::array<V, N * N>;
  static constexpr std::size_t vectors = 3 + highest_phi;
  static constexpr bool tangent = !std::is_void_v<Blocks>;
  /// Whether B is kept as full blocks.
  static constexpr bool small_blocks = tangent && !std::is_same_v<Blocks, BlockTriangles<P, 0>>;

  static HWY_INLINE std::size_t b_size(const Pattern& pattern) {
    if constexpr (small_blocks) return Blocks{}.n() * pattern.size();
    return pattern.nonzeros();
  }
  [[nodiscard]] HWY_INLINE Blocks blocks() const { return Blocks{columns_, chain_.blocks}; }

  [[nodiscard]] HWY_INLINE std::size_t n() const { return N != 0 ? N : size_; }
  [[nodiscard]] HWY_INLINE V* scratch() const { return reinterpret_cast<V*>(chain_.scratch.data()); }
  [[nodiscard]] HWY_INLINE V input(std::size_t k, std::size_t i) const {
    return P::load(w_[k] + i * P::width + lane_);
  }
  static HWY_INLINE V power_of_two_below(V x) { return hn::And(x, P::all(infinity)); }

  [[nodiscard]] HWY_INLINE Vector vector(std::size_t slot) const {
    if constexpr (N != 0) {
      return {};
    } else {
      return scratch() + b_size(pattern_) + slot * size_;
    }
  }

  /// B = scale L.
  HWY_INLINE void gather(V scale) {
    const double* values = chain_.jacobian.data() + lane_;
    if constexpr (N != 0) {
      std::size_t k = 0;
#pragma GCC unroll 16
      for (std::size_t e = 0; e < N * N; ++e) {
        const bool present = k < pattern_.row_start[e / N + 1] && pattern_.column[k] == e % N;
        b_[e] = present ? scale * P::load(values + P::width * k++) : P::all(0);
      }
    } else if constexpr (small_blocks) {
      blocks().gather(pattern_, values, scale, scratch());
    } else {
      V* b = scratch();
      for (std::size_t k = 0; k < pattern_.nonzeros(); ++k) b[k] = scale * P::load(values + k * P::width);
    }
  }

  /// Row i of B times the vector whose elements lie `stride` apart from x.
  HWY_INLINE V row_times(std::size_t i, const V* x, std::size_t stride = 1) const {
    if constexpr (N != 0) {
      V sum = b_[i * N] * x[0];
      for (std::size_t j = 1; j < N; ++j) sum = hn::MulAdd(b_[i * N + j], x[j * stride], sum);
      return sum;
    } else {
      const V* b = scratch();
      V sum = P::all(0);
      for (std::size_t k = pattern_.row_start[i], end = pattern_.row_start[i + 1]; k < end; ++k) {
        sum = hn::MulAdd(b[k], x[pattern_.column[k]], sum);
      }
      return sum;
    }
  }

  /// out = B x. Each element goes to `use` with its row, as soon as it is known.
  template <class Use>
  HWY_INLINE void b_times(const Vector& x, Vector& out, Use use) const {
    if constexpr (small_blocks) {
      blocks().times(scratch(), x, out, use);
    } else {
      for (std::size_t i = 0; i < n(); ++i) use(i, out[i] = row_times(i, &x[0]));
    }
  }

  /// sum = V_first(sigma), plus F w_0 in the lanes `with_exp`: the sum of u_m/m!, where u_m = B u_(m-1) +
  /// sigma^m w.
  HWY_INLINE void series(std::size_t first, V sigma, V norm, Mask with_exp, Vector& sum) {
    const std::size_t inputs = w_.size() - first;
    Vector u = vector(1);
    Vector next = vector(2);
    bool started = w_[0] != nullptr && P::any(with_exp);
    for (std::size_t i = 0; i < n(); ++i) {
      u[i] = started ? hn::IfThenElseZero(with_exp, input(0, i)) : P::all(0);
      sum[i] = P::all(0);
    }
    V power = P::all(1);
    for (std::size_t m = 1; m <= inputs; ++m) {
      const std::size_t k = first + m - 1;
      power = power * sigma;
      const auto add_input = [&](std::size_t i, V product) HWY_ATTR {
        next[i] = w_[k] != nullptr ? hn::MulAdd(power, input(k, i), product) : product;
        sum[i] = hn::MulAdd(P::all(inverse_factorial[m]), next[i], sum[i]);
      };
      if (started) b_times(u, next, add_input);
      for (std::size_t i = 0; !started && i < n(); ++i) add_input(i, P::all(0));
      if (started) products_ = products_ + P::one_if(norm > P::all(0));
      started = started || w_[k] != nullptr;
      std::swap(u, next);
    }
    if (!started) return;
    V bound = P::all(1);  // on the next term, against the last input's
    for (std::size_t m = inputs + 1;; ++m) {
      // In a term of a derivative, one factor B has given way to another block.
      const V before = bound;
      bound = bound * (norm * P::all(reciprocal[m]));
      const Mask active = (tangent ? before : bound) > P::all(negligible);
      if (!P::any(active)) break;
      const V weight = hn::IfThenElseZero(active, P::all(inverse_factorial[m]));
      b_times(u, next, [&](std::size_t i, V term) HWY_ATTR { sum[i] = hn::MulAdd(weight, term, sum[i]); });
      products_ = products_ + P::one_if(active);
      std::swap(u, next);
    }
  }

  /// out = B x + diagonal I, for matrices of fixed size.
  HWY_INLINE void horner_step(const Square& x, double diagonal, Square& out) const {
    for (std::size_t i = 0; i < N; ++i) {
      for (std::size_t j = 0; j < N; ++j) out[i * N + j] = row_times(i, &x[j], N);
      out[i * N + i] = out[i * N + i] + P::all(diagonal);
    }
  }

  HWY_INLINE void first_level() {
    gather(level_scale_);
    if constexpr (small_blocks) {
      blocks().start(scratch(), vector(vectors), level_);
    } else if constexpr (N == 0) {
      Full::start(pattern_, columns_, scratch(), vector(vectors), level_);
    } else {
      Square other;
      for (std::size_t e = 0; e < N * N; ++e)
        f_[e] = P::all(e % (N + 1) == 0 ? inverse_factorial[f_degree] : 0);
      for (std::size_t k = f_degree; k > 0; k -= 2) {
        horner_step(f_, inverse_factorial[k - 1], other);
        horner_step(other, k > 2 ? inverse_factorial[k - 2] : 0, f_);
      }
    }
  }

  /// Makes F that of `level` doublings. Levels are asked for in order.
  HWY_INLINE void reach(std::size_t level) {
    const std::size_t owner = chain_.reused ? lane_ / P::step : 0;
    const bool known = chain_.reused && level < chain_.depth[owner];
    const V* previous = level_;
    if (N == 0 || chain_.reused) {
      std::vector<Array>& levels = chain_.levels[owner];
      const std::size_t slot = chain_.reused ? level : level % 2;
      if (levels.size() <= slot) grow(levels, P::stride * n() * columns_);
      level_ = reinterpret_cast<V*>(levels[slot].data());
      if (!known) chain_.depth[owner] = level + 1;
    }
    if (known) {
      for (std::size_t e = 0; e != N * N; ++e) f_[e] = level_[e];
    } else if (level == 0) {
      first_level();
    } else if constexpr (tangent) {  // NOLINT(bugprone-branch-clone): discarded branches look alike
      blocks().multiply(previous, previous, P::all(2), level_);
    } else if constexpr (N == 0) {
      Full::multiply(size_, {previous, previous, P::all(2), previous, level_});
    } else {
      const Square before = f_;
      const Product<V> twice{before.data(), before.data(), P::all(2), before.data(), f_.data()};
      product_tile<N, N>(Interleaved{N}, twice, 0, 0, 0, N);
    }
    if (!known && chain_.reused) {
      for (std::size_t e = 0; e != N * N; ++e) level_[e] = f_[e];
    }
  }

  static HWY_NOINLINE void grow(std::vector<Array>& levels, std::size_t size) {
    levels.emplace_back(size);
  }

  /// out = F x.
  HWY_INLINE void f_times(const Vector& x, Vector& out) const {
    if constexpr (tangent) blocks().times(level_, x, out, [](std::size_t /*i*/, V /*element*/) HWY_ATTR {});
    if constexpr (N == 0 && !tangent) Full::times(size_, level_, x, out);
    for (std::size_t i = 0; i < N; ++i) {
      out[i] = f_[i * N] * x[0];
      for (std::size_t j = 1; j < N; ++j) out[i] = hn::MulAdd(f_[i * N + j], x[j], out[i]);
    }
  }

  /// One doubling of v = V_j. `higher` holds V_(j+1), ... as they were before.
  HWY_INLINE void double_vector(V sigma, Mask active, Vector& v, std::span<const Vector> higher) {
    Vector change = vector(1);
    f_times(v, change);
    V weight = P::all(1);
    for (std::size_t m = 0; m < higher.size(); ++m) {
      weight = weight * sigma * P::all(reciprocal[m + 1]);
      for (std::size_t i = 0; i < n(); ++i) change[i] = hn::MulAdd(weight, higher[m][i], change[i]);
    }
    for (std::size_t i = 0; i < n(); ++i)
      v[i] = hn::IfThenElse(active, hn::MulAdd(P::all(2), v[i], change[i]), v[i]);
    products_ = products_ + P::one_if(active);
  }

  HWY_INLINE void double_back(V sigma, V norm, Mask scaled, Vector& result) {
    const std::size_t highest = w_.size() - 1;
    std::array<Vector, highest_phi> storage;
    const std::span<Vector> higher(storage.data(), highest > 1 ? highest - 1 : 0);  // V_2, V_3, ...
    for (std::size_t j = 0; j < higher.size(); ++j) {
      higher[j] = vector(3 + j);
      series(j + 2, sigma, hn::IfThenElseZero(scaled, norm), sigma < P::all(0), higher[j]);
    }
    for (std::size_t level = 0;; ++level, sigma = sigma + sigma) {
      const Mask active = sigma < P::all(1);
      if (!P::any(active)) return;
      reach(level);
      if (highest > 0) double_vector(sigma, active, result, higher);
      for (std::size_t j = 0; j < higher.size(); ++j)
        double_vector(sigma, active, higher[j], higher.subspan(j + 1));
      const Mask last = sigma == P::all(0.5);
      if (w_[0] != nullptr && P::any(last)) add_exponential(last, result);
    }
  }

  /// result += (I + F)^2 w_0 in these lanes.
  HWY_INLINE void add_exponential(Mask lanes, Vector& result) {
    Vector x = vector(1);
    Vector change = vector(2);
    for (std::size_t i = 0; i < n(); ++i) x[i] = input(0, i);
    for (int half = 0; half < 2; ++half) {
      f_times(x, change);
      for (std::size_t i = 0; i < n(); ++i) x[i] = x[i] + change[i];
      products_ = products_ + P::one_if(lanes);
    }
    for (std::size_t i = 0; i < n(); ++i) result[i] = hn::IfThenElse(lanes, result[i] + x[i], result[i]);
  }

  Square b_;
  Square f_;
  V* level_ = nullptr;  // where the chain keeps F
  V level_scale_;
  V products_ = P::all(0);
  PhiChain& chain_;
  const Pattern& pattern_;
  std::size_t size_;
  std::size_t columns_ = tangent ? size_ / chain_.blocks : size_;  // of F
  std::size_t lane_;
  std::span<const double* const> w_;
};

template <class P, std::size_t N, class Blocks = void>
HWY_NOINLINE HWY_FLATTEN double action_of(PhiChain& chain, double fraction, std::span<const double* const> w,
                                          Out out) {
  if (chain.levels.empty()) {
    chain.levels.resize(P::count);
    chain.depth.resize(P::count);
    chain.scratch.resize(Action<P, N, Blocks>::scratch_size(*chain.pattern));
  }
  auto products = P::all(0);
  for (std::size_t lane = 0; lane < P::width; lane += P::step) {
    products = products + Action<P, N, Blocks>(chain, lane, w).run(fraction, out.data());
  }
  return P::sum(products);
}

double wide_action(PhiChain& chain, double fraction, std::span<const double* const> w, Out out) {
  if (chain.blocks > 1) {
    switch (chain.pattern->size() / chain.blocks) {
      case 2: return action_of<Wide, 0, BlockTriangles<Wide, 2>>(chain, fraction, w, out);
      case 3: return action_of<Wide, 0, BlockTriangles<Wide, 3>>(chain, fraction, w, out);
      case 4: return action_of<Wide, 0, BlockTriangles<Wide, 4>>(chain, fraction, w, out);
      default: return action_of<Wide, 0, BlockTriangles<Wide, 0>>(chain, fraction, w, out);
    }
  }
  switch (chain.pattern->size()) {
    case 2: return action_of<Wide, 2>(chain, fraction, w, out);
    case 3: return action_of<Wide, 3>(chain, fraction, w, out);
    case 4: return action_of<Wide, 4>(chain, fraction, w, out);
    default: return action_of<Wide, 0>(chain, fraction, w, out);
  }
}

void install_phi(Kernels& k) {
  k.phi_action = k.width == 1 ? action_of<Single, 0> : wide_action;
}

}  // namespace
}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
STIFFBENCH_DISPATCH(install_phi)
#endif
