#include "solve/rounding_noise.hpp"

#include <algorithm>
#include <cmath>

#include "solve/sizes.hpp"

namespace stiffbench {
namespace {

/// A step has several stages, and each of them rounds a state and evaluates f anew.
constexpr double roundings_per_step = 8;
/// Noise is passed on through this many equations, beyond which its source limits the step first.
constexpr int noise_sweeps = 3;
/// Elementary functions in long double are 2,048 times as precise, so this fraction of f's rounding is real.
constexpr double resolved_fraction = 1e-2;

}  // namespace

RoundingNoise::RoundingNoise(Backend& backend)
    : backend_(backend),
      model_(backend.model()),
      evaluator_(backend.make_evaluator()),
      jacobian_(backend.jacobian_size()),
      slope_(model_.size()),
      recent_(model_.size()),
      worst_(recent_),
      inherited_(recent_),
      recent_times_(recent_) {}

std::vector<double> RoundingNoise::response_times(double clock, In y, double time) {
  evaluator_->jacobian({&clock, 1}, y, jacobian_);
  backend_.kernels().zero_if_not_finite(jacobian_);
  std::vector<double> times(y.size(), time);
  model_.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
    if (i == j) times[i] = time / (1 + time * std::abs(jacobian_[k]));
  });
  return times;
}

std::vector<double> RoundingNoise::in_step(double clock, In y, double h, int steps) {
  const std::size_t n = y.size();
  const std::vector<double> times = response_times(clock, y, h);
  std::vector<double> noise(n);
  Array f(n);
  evaluator_->rhs({&clock, 1}, y, f);
  if (model_.precise) {
    evaluator_->rhs_precise({{&clock, 1}, In(noise).first(1)}, {y, noise}, slope_);
  } else {
    slope_.hi = f;
  }
  for (std::size_t i = 0; i < n; ++i) {
    // One sample of rounding may be small by chance, so the last few count. But one counts only for as long
    // as its own step, since the f that needed a short step, as at the top of a spike, may be gone.
    if (times[i] > recent_times_[i]) recent_[i] *= recent_times_[i] / times[i];
    recent_times_[i] = times[i];
    recent_[i] = std::fmax(std::ldexp(recent_[i], -steps), std::abs((slope_.get(i) - f[i]).hi));
    worst_[i] = std::max(worst_[i], recent_[i]);
  }
  for (int sweep = 0; sweep < noise_sweeps; ++sweep) {
    std::ranges::fill(f, 0.0);
    model_.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
      if (i != j)
        f[i] += std::abs(jacobian_[k]) * (2 * roundings_per_step * epsilon * std::abs(y[j]) + noise[j]);
    });
    for (std::size_t i = 0; i < n; ++i) noise[i] = times[i] * (roundings_per_step * recent_[i] + f[i]);
  }
  raise_peaks(f, inherited_);
  return noise;
}

bool RoundingNoise::is_moving(std::size_t state) const {
  return std::abs(slope_.hi[state]) > resolved_fraction * worst_[state] + noise_margin * inherited_[state];
}

}  // namespace stiffbench
