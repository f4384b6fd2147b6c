// Crossings are looked for along a step's polynomial. But a step can be right at its end and far too long for
// that polynomial, as where a scheme is exact, has a high order, or follows a stiff state.
#include <algorithm>
#include <cmath>
#include <utility>

#include "solve/integrator.hpp"

namespace stiffbench {
namespace {

/// Where the defect of Hermite's cubic is near its largest, which is three times the largest error.
constexpr std::array defect_points{0.27, 0.76};
/// No small number of periods fits both of these fractions of a step.
constexpr std::array sample_points{0.382, 0.707};
/// The error elsewhere in the step is taken to be at most this many times that of the samples.
constexpr double error_per_sample = 3;
/// In tolerances. The bounds overstate the error by about this much.
constexpr double harmless_error = 10;
/// A cubic that is this many times further off than the chord has been bent by the slopes of a stiff state,
/// which shorter steps do not mend.
constexpr double out_of_proportion = 100;
/// A sample that is off both the polynomial and the chord by this share of the step's change shows that
/// nothing is known of the path, which may swing any number of times.
constexpr double unresolved_share = 0.25;
/// Of t. A shorter step has too few doubles inside it to be sampled.
constexpr double shortest_sampled = 1e-12;

}  // namespace

bool Integrator::may_hide_crossing() {
  const StepPolynomial& path = polynomial();
  const double h = h_.hi[0];
  const TakenStep step{clock_.hi[0], h, y0_, y1_, path, {}};
  Array y(y0_.size());
  Array error(y.size());
  const auto beyond_tolerance = [&](std::size_t i, double off) {
    const double allowed = norm_->allowed(i, std::max(std::abs(y0_[i]), std::abs(y1_[i])));
    return std::abs(off) > harmless_error * allowed ? std::abs(off) : 0;
  };
  const auto change = [&](std::size_t i) { return std::abs(y1_[i] - y0_[i]); };
  const auto matters = [&] {
    return std::ranges::any_of(model_.located.states, [&](std::size_t i) { return error[i] > 0; }) &&
           breaks_[0]->may_hide_crossing(step, error);
  };

  // The defect is cheap, and mostly clears the step. Unless it is within the tolerance, it may be small by
  // chance.
  slope_.resize(y.size());
  defect_.resize(y.size());
  bool is_gross = false;  // in any state, since the others follow it
  for (const double point : defect_points) {
    path.evaluate({&point, 1}, y, slope_);
    evaluator_->rhs(std::array{step.t + point * h}, y, defect_);
    ++own_evaluations_;
    for (std::size_t i = 0; i < y.size(); ++i) defect_[i] = h * defect_[i] - slope_[i];
    if (LinearSystem* factors = method_->factors().second) factors->solve(defect_);
    for (std::size_t i = 0; i < y.size(); ++i) {
      error[i] = std::max(error[i], beyond_tolerance(i, defect_[i]));
      is_gross = is_gross || error[i] > change(i);
    }
    if (std::ranges::max(error) == 0) return false;
  }
  Lane& own = lanes_[0];
  if (!(is_gross || matters()) || std::abs(h) < shortest_sampled * std::abs(own.t.hi)) return false;

  std::ranges::fill(error, 0.0);
  for (const double point : sample_points) {
    const double time = (own.from + point * h).hi;
    interpolate_by_steps({&time, 1}, y);
    own.running = true;
    if (std::exchange(own.outcome, Outcome::reached) != Outcome::reached) return true;
    const double x = (time - own.from).hi / h;
    for (const std::size_t i : model_.located.states) {
      const double off_path = std::abs(y[i] - path.value(i, x));
      const double off_chord = std::abs(y[i] - std::lerp(y0_[i], y1_[i], x));
      if (beyond_tolerance(i, std::min(off_path, off_chord)) > unresolved_share * change(i)) return true;
      if (off_path < out_of_proportion * (off_chord + change(i)))
        error[i] = std::max(error[i], beyond_tolerance(i, error_per_sample * off_path));
    }
    if (matters()) return true;
  }
  return false;
}

}  // namespace stiffbench
