// The solution inside a step. The step's polynomial says where to look for crossings and poles. A value
// that is given out comes from it only if it is the scheme's own and its defect is small there. Otherwise the
// scheme itself steps to that time from the step's start, with its error controlled.
#include <algorithm>
#include <cmath>

#include "solve/integrator.hpp"

namespace stiffbench {
namespace {

/// In units of the tolerance. A polynomial that lacks more is not mended by one correction.
constexpr double largest_correction = 1;
/// The defect is the slope of the error, which rises and falls about twice within the step.
constexpr double error_per_defect = 0.25;
/// A part of a step that was accepted whole needs a few at most.
constexpr std::uint64_t most_steps_to_sample = 1000;

}  // namespace

const StepPolynomial& Integrator::polynomial() {
  if (std::exchange(is_fitted_, true)) return polynomial_;
  if (traits_.interpolant_terms > 0) {
    polynomial_.fit(y0_, y1_, traits_.interpolant_terms, [this](Out q) { method_->interpolant(q); });
  } else {
    own_evaluations_ += width_ * polynomial_.fit_cubic(*evaluator_, {clock_.hi, h_.hi, y0_, width_}, y1_,
                                                       std::exchange(continues_fit_, false));
  }
  return polynomial_;
}

void Integrator::interpolate(In times, Out y) {
  ByLane<double> error;
  ByLane<double> left;
  error.fill(infinity);
  if (traits_.interpolant_terms > 0) interpolate_by_polynomial(times, y, Out(error).first(width_));
  bool any = false;
  for (std::size_t lane = 0; lane < width_; ++lane) {
    left[lane] = error[lane] <= largest_correction ? not_a_number : times[lane];
    any = any || !std::isnan(left[lane]);
  }
  if (any) interpolate_by_steps(In(left).first(width_), y);
}

void Integrator::interpolate_by_polynomial(In times, Out y, Out error) {
  ByLane<double> x;
  ByLane<double> clock;
  for (std::size_t lane = 0; lane < width_; ++lane) {
    x[lane] = std::isnan(times[lane]) ? 0 : (times[lane] - lanes_[lane].from).hi / h_.hi[lane];
    clock[lane] = std::isnan(times[lane]) ? clock_.hi[lane] : model_.clock(times[lane]);
  }
  slope_.resize(y.size());
  defect_.resize(y.size());
  polynomial().evaluate(In(x).first(width_), y, slope_);
  if (traits_.multistep) {
    error[0] = 0;
  } else {
    correct_by_defect(In(clock).first(width_), y, error);
  }
  restore_resting(backend_, y0_, y);
  for (std::size_t at = 0; at < lowest_.size(); ++at) y[at] = std::max(y[at], lowest_[at]);
}

/// A stiff state is right at a step's ends however long the step is, so the error estimate says nothing of
/// the polynomial between them. Its defect does, and one step of Newton's method takes it to the slow
/// manifold.
void Integrator::correct_by_defect(In clock, Out y, Out error) {
  evaluator_->rhs(clock, y, defect_);
  own_evaluations_ += width_;
  const Kernels& kernels = backend_.kernels();
  const auto [g, factors] = method_->factors();
  const double weight = factors != nullptr ? g : error_per_defect;
  kernels.combine(std::array{Term{defect_.data(), weight, h_.hi.data()}, Term{slope_.data(), -weight}},
                  defect_);
  if (factors != nullptr) factors->solve(defect_);
  norm_->measure(defect_, y0_, y1_, error);
  if (factors != nullptr) {
    // What a second solve leaves is not stiff, and there the defect tells the error's size but not its sign.
    slope_ = defect_;
    factors->solve(slope_);
    kernels.combine(std::array{Term{y.data()}, Term{defect_.data()}, Term{slope_.data(), -1}}, y);
  }
}

void Integrator::interpolate_by_steps(In times, Out y) {
  if (!sampler_) {
    sampler_ = std::make_unique<Integrator>(backend_, make_method_, Tolerances{norm_->rtol()},
                                            Limits{most_steps_to_sample}, OnBreaks::ignore);
    // No point of the axis lies inside a fixed step.
    sampler_->traits_.fixed_steps = is_fixed() ? 1 : 0;
  }
  Integrator& sampler = *sampler_;
  *sampler.norm_ = *norm_;
  for (std::size_t lane = 0; lane < width_; ++lane) {
    if (std::isnan(times[lane])) continue;
    sampler.lanes_[lane].member = lanes_[lane].member;
    sampler.place(lane, lanes_[lane].from, {lane_of(y0_, lane, width_), {}});
    sampler.propose(infinity, lane);
    sampler.aim(lane, times[lane]);
  }
  sampler.finish();
  for (std::size_t lane = 0; lane < width_; ++lane) {
    if (std::isnan(times[lane])) continue;
    copy_lane(sampler.state(), y, lane, width_);
    if (sampler.outcome(lane) != Outcome::reached) stop(lanes_[lane], Outcome::step_failed);
  }
}

}  // namespace stiffbench
