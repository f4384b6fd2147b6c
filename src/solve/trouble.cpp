// The Integrator's account of why it stopped.
#include <fmt/core.h>

#include "model/diagnosis.hpp"
#include "solve/integrator.hpp"

namespace stiffbench {
namespace {

/// What stops a run lies within a few of its steps,
constexpr double steps_ahead = 10;
/// though the slope of a stiff state is believed only up to so many tolerances.
constexpr double furthest_move = 1000;
/// Rounding in f is to blame if it would add up to the tolerance within so many steps.
constexpr double steps_to_swamp = 100;
/// h|L| of a scheme that its stability holds back: from Euler's 2 to the 65 of a Chebyshev scheme.
constexpr double widest_stability = 100;
/// Breaks are worth naming if one step in so many ends on one.
constexpr std::uint64_t steps_per_break = 10;

/// The back end with one lane, holding what this lane holds.
Backend& single_for(Backend& backend, std::size_t lane) {
  backend.single().hold(0, lane_of(backend.held(), lane, backend.width()));
  return backend.single();
}

}  // namespace

const char* describe(Outcome outcome) {
  switch (outcome) {
    case Outcome::reached: return "finished";
    case Outcome::step_limit: return "step limit";
    case Outcome::step_vanished: return "step size vanished";
    case Outcome::bad_start: return "f not finite";
    case Outcome::time_limit: return "time limit";
    case Outcome::chatter: return "a switch chatters";
    case Outcome::event_failed: return "an event failed";
    default: return "a step failed";
  }
}

/// Looks at the point itself, along the tangent from it, and at all that the tolerances cannot tell from it.
std::string Integrator::blame_arithmetic(std::size_t lane) const {
  const Lane& own = lanes_[lane];
  const double clock = model_.clock(own.t);
  const Array y = lane_of(y_.hi, lane, width_);
  const In slots = own.member->slots;
  if (std::string text = explain_not_finite(model_, clock, y, slots); !text.empty()) return text;
  Array f(y.size());
  single_for(backend_, lane).make_evaluator()->rhs({&clock, 1}, y, f);
  const double reach = std::max(steps_ahead * own.h, 4 * epsilon * std::abs(clock));
  std::vector<double> slack;
  for (std::size_t i = 0; i < y.size(); ++i) {
    const double allowed = norm_->allowed(i * width_ + lane, y[i]);
    const double move = std::min(steps_ahead * own.h * std::abs(f[i]), furthest_move * allowed);
    slack.push_back(allowed + 4 * epsilon * std::abs(y[i]) + (std::isfinite(f[i]) ? move : 0));
  }
  const std::vector<double> rounding = rounding_of_rhs(model_, clock, y, slots);
  double swamped = infinity;  // the first such state
  for (std::size_t i = y.size(); i-- > 0 && !traits_.precise;) {
    if (steps_to_swamp * own.h * rounding[i] > slack[i])
      swamped = static_cast<double>(model_.part().first() + i);
  }
  swamped = model_.group().min(swamped);
  if (swamped < infinity) return explain_rounding(model_, clock, y, static_cast<std::size_t>(swamped), slots);
  return explain_edge(model_, clock, y, Interval(clock).include(clock + model_.direction() * reach), slack,
                      slots);
}

std::string Integrator::explain(Outcome outcome, std::size_t lane) const {
  const Lane& own = lanes_[lane];
  const std::string where = fmt::format("stopped at t = {}", own.t.hi);
  const Array y = lane_of(y_.hi, lane, width_);
  if (outcome == Outcome::chatter && model_.space) {
    return fmt::format("{}: the steps crawl, as cells slide along the switch of {}; smooth it, as with tanh",
                       where, describe_field_conditions(model_));
  }
  if (outcome == Outcome::chatter || outcome == Outcome::event_failed)
    return where + ": " + breaks_[lane]->trouble();
  if (outcome == Outcome::step_failed && advanced(lane))
    return fmt::format("{}: the way to an output time inside the last step {}", where,
                       sampler_->explain(sampler_->outcome(lane), lane));
  if (is_fixed()) {
    if (outcome != Outcome::step_failed) return where + ": " + describe(outcome);
    const std::string blamed = explain_not_finite(model_, model_.clock(own.t), y, own.member->slots);
    if (!blamed.empty()) return where + ": " + blamed;
    return fmt::format("{}: in step {} {}; more steps may help", where, own.accepted + 1,
                       describe(own.last_failure));
  }
  const std::string blamed = blame_arithmetic(lane);
  if (outcome == Outcome::bad_start)
    return where + ": the right-hand side is not finite there" + (blamed.empty() ? "" : ": " + blamed);
  const Backend& single = single_for(backend_, lane);
  std::array largest{0.0};
  single.kernels().max_norm(y, largest);
  model_.group().max_each(largest);
  const std::string state = fmt::format("the largest state is {:.3g}", largest[0]);
  const std::string cause =
      own.last_failure == Status::ok ? "the error stayed too large" : describe(own.last_failure);
  if (outcome == Outcome::step_vanished && !blamed.empty())
    return fmt::format("{}: {}; the step size vanished there, and {}", where, blamed, state);
  if (outcome == Outcome::step_vanished) {
    return fmt::format(
        "{}: the step size vanished, as {}; {}, so the solution may blow up or leave the domain of f", where,
        cause, state);
  }
  Linearisation jacobian(single, JacobianChoice::step, false);
  std::array norm{0.0};
  jacobian.update(*single.make_evaluator(), std::array{model_.clock(own.t)}, y);
  jacobian.one_norm(norm);
  const double stiffness = own.h * norm[0];
  const std::string advice =
      steps_per_break * own.breaks_met > own.accepted
          ? fmt::format("{} of the steps ended on a break", own.breaks_met)
      : stiffness > 1 && stiffness < widest_stability ? "stiffness may be holding the scheme back"
      : !blamed.empty()                               ? blamed
      : model_.smooth ? "the tolerance may be too tight for the scheme, or the solution singular"
                      : "the solution may be stuck on a switch of f";
  return fmt::format("{}: the {} limit was reached after {} steps, with h = {:.3g} and h|L| = {:.3g}; {}; {}",
                     where, outcome == Outcome::step_limit ? "step" : "time", own.accepted + own.rejected,
                     own.h, stiffness, state, advice);
}

}  // namespace stiffbench
