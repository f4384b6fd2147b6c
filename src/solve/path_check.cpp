// Crossings are looked for along a step's polynomial. But a step can be right at its end and far too long for
// that polynomial, as where a scheme is exact, has a high order, or follows a stiff state.
#include <algorithm>
#include <cmath>
#include <utility>

#include "solve/integrator.hpp"

namespace stiffbench {
namespace {

/// Where the defect of Hermite's cubic is near its largest, which is three times the largest error.
constexpr double defect_point = 0.27;
/// Near the middle, where the error is largest, but off the symmetry of round numbers.
constexpr double sample_point = 0.46;
/// The error elsewhere in the step is taken to be at most this many times that of the sample.
constexpr double error_per_sample = 3;
/// In tolerances. The bounds overstate the error by about this much.
constexpr double harmless_error = 10;
/// A cubic that is this many times further off than the chord has been bent by the slopes of a stiff state,
/// which shorter steps do not mend.
constexpr double out_of_proportion = 100;
/// Of t. A shorter step has too few doubles inside it to be sampled.
constexpr double shortest_sampled = 1e-12;

}  // namespace

bool Integrator::may_hide_crossing() {
  const StepPolynomial& path = polynomial();
  const double h = h_.hi[0];
  const TakenStep step{clock_.hi[0], h, y0_, y1_, path, {}};
  Array y(y0_.size());
  Array error(y.size());
  const auto matters = [&] {
    bool any = false;
    for (const std::size_t i : model_.located.states) {
      const double allowed = norm_->allowed(i, std::max(std::abs(y0_[i]), std::abs(y1_[i])));
      error[i] = std::abs(error[i]) > harmless_error * allowed ? std::abs(error[i]) : 0;
      any = any || error[i] > 0;
    }
    return any && breaks_[0]->may_hide_crossing(step, error);
  };

  // The defect is cheap, and mostly clears the step.
  slope_.resize(y.size());
  path.evaluate(std::array{defect_point}, y, slope_);
  evaluator_->rhs(std::array{step.t + defect_point * h}, y, error);
  ++own_evaluations_;
  for (std::size_t i = 0; i < y.size(); ++i) error[i] = h * error[i] - slope_[i];
  if (LinearSystem* factors = method_->factors().second) factors->solve(error);
  Lane& own = lanes_[0];
  if (!matters() || std::abs(h) < shortest_sampled * std::abs(own.t.hi)) return false;

  const double time = (own.from + sample_point * h).hi;
  interpolate_by_steps({&time, 1}, y);
  own.running = true;
  if (std::exchange(own.outcome, Outcome::reached) != Outcome::reached) return true;
  const double x = (time - own.from).hi / h;
  for (const std::size_t i : model_.located.states) {
    const double off_path = std::abs(y[i] - path.value(i, x));
    const double off_chord = std::abs(y[i] - std::lerp(y0_[i], y1_[i], x)) + std::abs(y1_[i] - y0_[i]);
    error[i] = off_path > out_of_proportion * off_chord ? 0 : error_per_sample * off_path;
  }
  return matters();
}

}  // namespace stiffbench
