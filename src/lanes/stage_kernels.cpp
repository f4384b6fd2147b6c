// The two halves of a Newton iteration on coupled Runge-Kutta stages that surround its linear solves.
#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/stage_kernels.cpp"
#include <hwy/foreach_target.h>

#include "lanes/pack.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

/// One state's values at all stages. `Fixed` is their number, or 0 if it is known only at run time.
template <class P, std::size_t Fixed>
struct Stages {
  using V = typename P::V;
  using Values = std::array<V, Fixed != 0 ? Fixed : most_coupled_stages>;
  std::size_t given;
  std::size_t stride;

  HWY_INLINE Stages(const StageMatrices& matrices, std::size_t total)
      : given(matrices.a.rows()), stride(total / count()) {}
  [[nodiscard]] HWY_INLINE std::size_t count() const { return Fixed != 0 ? Fixed : given; }

  HWY_INLINE void load(In x, std::size_t at, Values& values) const {
    for (std::size_t s = 0; s < count(); ++s) values[s] = P::load(&x[s * stride + at]);
  }
  /// A small matrix is spread over the lanes once, since the compiler must assume that a store can change it.
  struct Weights {
    const double* entries;
    std::array<V, Fixed * Fixed> spread;

    HWY_INLINE explicit Weights(const Matrix& matrix) : entries(matrix.values().data()) {
      for (std::size_t e = 0; e != Fixed * Fixed; ++e) spread[e] = P::all(entries[e]);
    }
    HWY_INLINE V operator[](std::size_t e) const { return Fixed != 0 ? spread[e] : P::all(entries[e]); }
  };
  /// Row s of a matrix times the values.
  HWY_INLINE V row_times(const Weights& matrix, std::size_t s, const Values& values) const {
    V sum = matrix[s] * values[0];
    for (std::size_t j = 1; j < count(); ++j) sum = hn::MulAdd(matrix[s + j * count()], values[j], sum);
    return sum;
  }
  HWY_INLINE void store_product(const Weights& matrix, const Values& values, Out out, std::size_t at) const {
    for (std::size_t s = 0; s < count(); ++s) P::store(&out[s * stride + at], row_times(matrix, s, values));
  }
};

template <class P, std::size_t Fixed>
HWY_INLINE void residual_rows(const StageMatrices& matrices, In h, In f, In z, In known, Out out,
                              std::size_t from, std::size_t to) {
  const Stages<P, Fixed> stages(matrices, out.size());
  const typename Stages<P, Fixed>::Weights a(matrices.a);
  const typename Stages<P, Fixed>::Weights t_inverse(matrices.t_inverse);
  const std::size_t f_stride = f.size() == out.size() ? stages.stride : 0;
  typename Stages<P, Fixed>::Values slope{};
  typename Stages<P, Fixed>::Values r{};
  for (std::size_t at = from; at < to; at += P::step) {
    for (std::size_t s = 0; s < stages.count(); ++s) slope[s] = P::load(&f[s * f_stride + at]);
    for (std::size_t s = 0; s < stages.count(); ++s) {
      auto unknown = P::load(&z[s * stages.stride + at]);
      if (!known.empty()) unknown = unknown - P::load(&known[s * stages.stride + at]);
      r[s] = hn::MulSub(P::scalar(&h[at % P::width]), stages.row_times(a, s, slope), unknown);
    }
    stages.store_product(t_inverse, r, out, at);
  }
}

template <class P, std::size_t Fixed>
HWY_FLATTEN void residual_of(const StageMatrices& matrices, In h, In f, In z, In known, Out out) {
  in_rows<P>(Stages<P, Fixed>(matrices, out.size()).stride,
             [&]<class Q>(Q, std::size_t from, std::size_t to)
                 HWY_ATTR { residual_rows<Q, Fixed>(matrices, h, f, z, known, out, from, to); });
}

template <class P>
void residual_precise(const StageMatrices& matrices, PreciseIn h, PreciseIn f, PreciseIn z, Out out) {
  using N = Precise<P>;
  const Stages<P, 0> stages(matrices, out.size());
  typename Stages<P, 0>::Values r{};
  for (std::size_t at = 0; at < stages.stride; at += P::step) {
    for (std::size_t s = 0; s < stages.count(); ++s) {
      N sum = N::of(P::all(0));
      for (std::size_t j = 0; j < stages.count(); ++j) {
        sum = sum +
              N{P::all(matrices.a(s, j)), P::all(matrices.a_low(s, j))} * N::load(f, j * stages.stride + at);
      }
      r[s] = (N::load(h, at % P::width) * sum - N::load(z, s * stages.stride + at)).hi;
    }
    stages.store_product(typename Stages<P, 0>::Weights(matrices.t_inverse), r, out, at);
  }
}

/// Forms the correction T x and measures it. `apply(stage offset, state offset, change)` returns the new
/// stage value.
template <class P, std::size_t Fixed, class Apply>
HWY_INLINE void for_each_change(const StageMatrices& matrices, In x, In y, In active, In floor,
                                Correction& size, std::size_t from, std::size_t to, Apply apply) {
  using V = typename P::V;
  const Stages<P, Fixed> stages(matrices, x.size());
  const typename Stages<P, Fixed>::Weights t(matrices.t);
  const bool floor_by_state = floor.size() > active.size();
  typename Stages<P, Fixed>::Values transformed{};
  for (std::size_t l = 0; l < P::width; l += P::step) {
    const auto mask = P::nonzero(P::scalar(&active[l]));
    V relative = P::all(0);
    V absolute = relative;
    V state = relative;
    V poison = relative;
    for (std::size_t at = from + l; at < to; at += P::width) {
      stages.load(x, at, transformed);
      V largest_change = P::all(0);
      V value = P::all(0);
      for (std::size_t s = 0; s < stages.count(); ++s) {
        const V change = hn::IfThenElseZero(mask, stages.row_times(t, s, transformed));
        value = apply(s * stages.stride + at, at, change);
        largest_change = s == 0 ? hn::Abs(change) : hn::Max(largest_change, hn::Abs(change));
      }
      // The last stage speaks for all: T mixes any NaN into it, and the step's two ends give the state's
      // size.
      const V largest_value = hn::Max(hn::Abs(P::load(&y[at])), hn::Abs(value));
      poison = hn::MulAdd(value, P::all(0), poison);
      const V least = floor_by_state ? P::load(&floor[at]) : P::scalar(&floor[l]);
      relative = hn::Max(relative, largest_change / (largest_value + least));
      absolute = hn::Max(absolute, largest_change);
      state = hn::Max(state, largest_value);
    }
    P::store_largest(&size.relative[l], relative, poison, from > 0);
    P::store_largest(&size.absolute[l], absolute, poison, from > 0);
    P::store_largest(&size.state[l], state, P::all(0), from > 0);
  }
}

template <class P, std::size_t Fixed>
HWY_FLATTEN void correct_of(const StageMatrices& matrices, In x, In y, In active, In floor, Out z, Out u,
                            Correction& size) {
  in_rows<P>(y.size(), [&]<class Q>(Q, std::size_t from, std::size_t to) HWY_ATTR {
    const auto apply = [&](std::size_t stage, std::size_t state, typename Q::V change) HWY_ATTR {
      const auto increment = Q::load(&z[stage]) + change;
      const auto value = Q::load(&y[state]) + increment;
      Q::store(&z[stage], increment);
      Q::store(&u[stage], value);
      return value;
    };
    for_each_change<Q, Fixed>(matrices, x, y, active, floor, size, from, to, apply);
  });
}

template <class P>
HWY_FLATTEN void correct_precise(const StageMatrices& matrices, In x, PreciseIn y, In active, In floor,
                                 PreciseOut z, PreciseOut u, Correction& size) {
  using N = Precise<P>;
  const auto apply = [&](std::size_t stage, std::size_t state, typename P::V change) HWY_ATTR {
    const N increment = N::load(z, stage) + N::of(change);
    const N value = N::load(y, state) + increment;
    increment.store(z, stage);
    value.store(u, stage);
    return value.hi;
  };
  for_each_change<P, 0>(matrices, x, y.hi, active, floor, size, 0, y.hi.size(), apply);
}

template <class P>
HWY_FLATTEN double judge(const RoundingLevel& goal, const Correction& size, int iteration, Out previous,
                         Out active, Out converged) {
  using V = typename P::V;
  // The first rate compares a correction with the whole increment, and can flatter.
  const V allowed = P::all(iteration == 2 ? goal.remainder / 32 : goal.remainder);
  V left = P::all(0);
  for (std::size_t l = 0; l < P::width; l += P::step) {
    const V change = P::load(&size.relative[l]);
    const V before = P::load(&previous[l]);
    // With the rate r = change/before, the error that is left is change r/(1 - r).
    const auto settled =
        hn::Or(change <= P::all(goal.resolution), change * change <= allowed * (before - change));
    const V limit = iteration < 3 ? P::all(infinity)
                                  : P::all(iteration < goal.most_iterations ? goal.slowest_rate : 0) * before;
    const auto goes_on = hn::AndNot(settled, change < limit);
    // A state that is all cancellation cannot settle against itself, only against the largest.
    const auto good =
        hn::Or(settled, P::load(&size.absolute[l]) <= P::all(goal.cancellation) * P::load(&size.state[l]));
    const auto running = P::nonzero(P::load(&active[l]));
    const V still = P::one_if(hn::And(running, goes_on));
    P::store(&converged[l], hn::IfThenElse(running, P::one_if(good), P::load(&converged[l])));
    P::store(&active[l], still);
    P::store(&previous[l], change);
    left = left + still;
  }
  return P::sum(left);
}

template <class P>
void residual(const StageMatrices& matrices, In h, In f, In z, In known, Out out) {
  static constexpr std::array by_count{residual_of<P, 0>, residual_of<P, 1>, residual_of<P, 2>,
                                       residual_of<P, 3>};
  by_count[matrices.a.rows() < by_count.size() ? matrices.a.rows() : 0](matrices, h, f, z, known, out);
}

template <class P>
void correct(const StageMatrices& matrices, In x, In y, In active, In floor, Out z, Out u, Correction& size) {
  static constexpr std::array by_count{correct_of<P, 0>, correct_of<P, 1>, correct_of<P, 2>,
                                       correct_of<P, 3>};
  by_count[matrices.a.rows() < by_count.size() ? matrices.a.rows() : 0](matrices, x, y, active, floor, z, u,
                                                                        size);
}

template <class P>
void install(Kernels& k) {
  k.residual = residual<P>;
  k.correct = correct<P>;
  k.judge = judge<P>;
  k.residual_precise = residual_precise<P>;
  k.correct_precise = correct_precise<P>;
}

void install_stage(Kernels& k) {
  k.width == 1 ? install<Single>(k) : install<Wide>(k);
}

}  // namespace
}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
STIFFBENCH_DISPATCH(install_stage)
#endif
