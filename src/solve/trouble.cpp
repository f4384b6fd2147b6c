// The Integrator's account of why it stopped.
#include <fmt/core.h>

#include "model/diagnosis.hpp"
#include "solve/integrator.hpp"

namespace stiffbench {

/// Looks at the point itself, along the tangent from it, and at all that the tolerances cannot tell from it.
std::string Integrator::blame_arithmetic() const {
  const double clock = model_.clock(t_);
  if (std::string text = explain_not_finite(model_, clock, y_); !text.empty()) return text;
  Array f(y_.size());
  evaluator_->rhs({&clock, 1}, y_, f);
  const double reach = std::max(10 * h_, 4 * epsilon * std::abs(clock));
  std::vector<double> slack;
  for (std::size_t i = 0; i < y_.size(); ++i) {
    const double allowed = tolerances_.atol_of(i) + tolerances_.rtol * std::abs(y_[i]);
    const double rounding = 4 * epsilon * std::abs(y_[i]);
    slack.push_back(allowed + rounding +
                    (std::isfinite(f[i]) ? std::min(10 * h_ * std::abs(f[i]), 1e3 * allowed) : 0));
  }
  const std::vector<double> rounding = rounding_of_rhs(model_, clock, y_);
  double swamped = infinity;  // the first such state
  for (std::size_t i = y_.size(); i-- > 0;) {
    if (100 * h_ * rounding[i] > slack[i]) swamped = static_cast<double>(model_.part().first() + i);
  }
  swamped = model_.group().min(swamped);
  if (swamped < infinity) return explain_rounding(model_, clock, y_, static_cast<std::size_t>(swamped));
  return explain_edge(model_, clock, y_, Interval(clock).include(clock + model_.direction() * reach), slack);
}

std::string Integrator::explain(Outcome outcome) const {
  const std::string where = fmt::format("stopped at t = {}", t_.hi);
  if (outcome == Outcome::chatter || outcome == Outcome::event_failed)
    return where + ": " + breaks_->trouble();
  const std::string blamed = blame_arithmetic();
  if (outcome == Outcome::bad_start)
    return where + ": the right-hand side is not finite there" + (blamed.empty() ? "" : ": " + blamed);
  std::array largest{0.0};
  backend_.kernels().max_norm(y_, largest);
  model_.group().max_each(largest);
  const std::string state = fmt::format("the largest state is {:.3g}", largest[0]);
  const std::string cause =
      last_failure_ == Status::ok ? "the error stayed too large" : describe(last_failure_);
  if (outcome == Outcome::step_vanished && !blamed.empty())
    return fmt::format("{}: {}; the step size vanished there, and {}", where, blamed, state);
  if (outcome == Outcome::step_vanished) {
    return fmt::format(
        "{}: the step size vanished, as {}; {}, so the solution may blow up or leave the domain of f", where,
        cause, state);
  }
  Linearisation jacobian(backend_, JacobianChoice::step, false);
  std::array norm{0.0};
  jacobian.update(*evaluator_, std::array{model_.clock(t_)}, y_);
  jacobian.one_norm(norm);
  const double stiffness = h_ * norm[0];
  const std::string advice =
      10 * breaks_met_ > accepted_       ? fmt::format("{} of the steps ended on a break", breaks_met_)
      : stiffness > 1 && stiffness < 100 ? "stiffness may be holding the scheme back"
      : !blamed.empty()                  ? blamed
      : model_.smooth ? "the tolerance may be too tight for the scheme, or the solution singular"
                      : "the solution may be stuck on a switch of f";
  return fmt::format("{}: the {} limit was reached after {} steps, with h = {:.3g} and h|L| = {:.3g}; {}; {}",
                     where, outcome == Outcome::step_limit ? "step" : "time", accepted_ + rejected_, h_,
                     stiffness, state, advice);
}

}  // namespace stiffbench
