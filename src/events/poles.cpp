#include "events/poles.hpp"

#include <algorithm>

#include "lanes/one_lane.hpp"

namespace stiffbench {
namespace {

/// Closer to a denominator's root than 2^-46 of a step, a removable zero is as noisy as a pole.
constexpr int pole_halvings = 46;
/// f that is this many times its usual size within one accurate step has no other cause.
constexpr double pole_growth = 10;
/// Where the usual size is taken. They avoid the middle, where round numbers put a root.
constexpr std::array usual_points{0.0, 0.3, 0.7, 1.0};
/// A slope that would change its state by less than this fraction in the step is noise.
constexpr double negligible_change = 1e-8;
/// Only a pole brings the steps down to this fraction of t, near its spacing,
constexpr double step_at_pole = 1e-12;
/// while a state still changes this many times faster than t does.
constexpr double rate_at_pole = 1e8;

}  // namespace

PoleWatch::PoleWatch(Backend& backend)
    : backend_(backend),
      denominators_(backend.model().denominators.tape, backend.kernels()),
      before_(backend.model().denominators.nodes.size() * backend.width()),
      after_(before_.size()),
      single_evaluator_(backend.single().make_evaluator()),
      single_denominators_(backend.model().denominators.tape, backend.single().kernels()) {
  denominators_.follow(backend.held(), backend.width());
  single_denominators_.follow(backend.single().held(), 1);
}

void PoleWatch::look(const Batch& step, In y1) {
  ByLane<double> end;
  for (std::size_t lane = 0; lane < step.count; ++lane) {
    // Steps below the spacing of the clock would pass a root between one's end and the next one's start.
    end[lane] = step.t[lane] + step.h[lane];
    end[lane] += std::copysign(4 * epsilon * end[lane], step.h[lane]);
  }
  denominators_(step.t, step.y, before_);
  denominators_(In(end).first(step.count), y1, after_);
}

bool PoleWatch::changes_sign(std::size_t lane) const {
  for (std::size_t at = lane; at < before_.size(); at += backend_.width()) {
    if (changes(at)) return true;
  }
  return false;
}

bool PoleWatch::jumped(const Batch& step, const StepPolynomial& path, std::size_t lane) {
  const std::size_t width = backend_.width();
  const double clock = step.t[lane];
  const double h = step.h[lane];
  backend_.single().hold(0, lane_of(backend_.held(), lane, width));
  std::vector<double> y(step.y.size() / width);
  std::vector<double> f(y.size());
  std::vector<double> values(before_.size() / width);
  const auto visit = [&](double fraction) {
    for (std::size_t i = 0; i < y.size(); ++i) y[i] = path.value(i * width + lane, fraction);
    single_evaluator_->rhs(std::array{clock + fraction * h}, y, f);
    single_denominators_(std::array{clock + fraction * h}, y, values);
  };
  // Slopes of the size that the step has seen anyway are no sign of a pole. The steepest may be its flank.
  std::vector<double> usual(y.size());
  std::vector<double> steepest(y.size());
  for (const double fraction : usual_points) {
    visit(fraction);
    for (std::size_t i = 0; i < y.size(); ++i) {
      usual[i] += std::min(steepest[i], std::abs(f[i])) + negligible_change * std::abs(y[i] / h);
      steepest[i] = std::max(steepest[i], std::abs(f[i]));
      if (std::abs(h) < step_at_pole * std::abs(clock) &&
          std::abs(f[i] * clock) > rate_at_pole * std::abs(y[i]))
        return true;
    }
  }
  for (std::size_t k = 0, at = lane; k < values.size(); ++k, at += width) {
    std::array bracket{0.0, 1.0};
    for (int halving = 0; changes(at) && halving < pole_halvings; ++halving) {
      const double middle = (bracket[0] + bracket[1]) / 2;
      visit(middle);
      bracket[(values[k] < 0) == (before_[at] < 0) ? 0 : 1] = middle;
      for (std::size_t i = 0; i < y.size(); ++i) {
        if (std::isfinite(f[i]) && std::abs(f[i]) > pole_growth * usual[i]) return true;
      }
    }
  }
  return false;
}

}  // namespace stiffbench
