#include "advice/judge.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {
namespace {

/// A run may lag behind the pace by this share of its budget, as schemes differ in where their work lies.
constexpr double pace_slack = 0.15;
/// The clock is read once in about this many states times steps, so that it costs little.
constexpr std::size_t work_between_readings = 200;

}  // namespace

Judge::Judge(const Model& model, const Check& check, const Budget& budget)
    : model_(model), check_(check), budget_(budget), seen_(check.problems.size()) {}

void Judge::start(std::size_t member) {
  seen_[member] = {};
}

void Judge::give_up(Outcome outcome) {
  trial_.run.outcome = outcome;
  trial_.abandoned = outcome == Outcome::reached;
  throw GivenUp();
}

void Judge::step(std::size_t member, double t, In y, std::size_t stride) {
  const TrueSolution& truth = check_.problems[member].truth;
  Seen& seen = seen_[member];
  if (truth.along)
    truth.along->judge(model_.ahead(model_.span[0], t), y, stride, truth.at_times.scales, seen.worst);
  if (model_.group().max(seen.worst.value) > budget_.error) give_up(Outcome::reached);
  if (budget_.seconds < infinity && steps_++ % divide_up(work_between_readings, model_.whole_size()) == 0)
    keep_pace(member, t);
}

/// The share of the reference's steps that lie before t stands for the share of the work that is done.
void Judge::keep_pace(std::size_t member, double t) {
  const double seconds = clock_.seconds() / static_cast<double>(seen_.size());
  if (seconds > budget_.seconds) give_up(Outcome::time_limit);
  const std::vector<double>& steps = check_.problems[member].truth.steps;
  if (seen_.size() > 1 || steps.empty()) return;
  // The first step may prepare what all the others use.
  if (!first_step_seconds_) first_step_seconds_ = seconds;
  const auto before = std::ranges::upper_bound(steps, model_.ahead(model_.span[0], t)) - steps.begin();
  const double done = static_cast<double>(before) / static_cast<double>(steps.size());
  if (seconds > budget_.paced_after && seconds - *first_step_seconds_ > budget_.seconds * (done + pace_slack))
    give_up(Outcome::time_limit);
}

void Judge::output(std::size_t member, double t, In y, std::size_t stride) {
  const SpanReference& truth = check_.problems[member].truth.at_times;
  const auto time =
      std::ranges::lower_bound(truth.times, t, [&](double a, double b) { return model_.before(a, b); });
  if (time == truth.times.end() || *time != t) return;
  const In exact = truth.state(static_cast<std::size_t>(time - truth.times.begin()));
  const ScaledError error = truth.scales.error(y, exact, stride);
  Seen& seen = seen_[member];
  if (error.value > seen.worst.value) seen.worst = error;
  seen.at_times = std::max(seen.at_times, error.value);
  for (std::size_t i = 0; i < exact.size() && t == truth.times.back(); ++i)
    seen.at_end = std::max(seen.at_end, std::abs(y[i * stride] - exact[i]));
}

void Judge::end(std::size_t member, Outcome outcome, StepCounts steps) {
  seen_[member].steps = steps.accepted + steps.rejected;
  trial_.run.accepted += steps.accepted;
  trial_.run.rejected += steps.rejected;
  if (outcome == Outcome::reached) return;
  trial_.run.outcome = outcome;
  if (!trial_.over_budget()) seen_[member].worst.value = infinity;
  give_up(outcome);
}

CheckResult Judge::judge(const std::function<Costs()>& runs) {
  SpanRun& run = trial_.run;
  try {
    run.costs = runs();
    trial_.scaled_error = trial_.end_error = 0;
  } catch (const GivenUp&) {  // NOLINT(bugprone-empty-catch): the trial says why
  }
  const std::size_t count = seen_.size();
  run.seconds = clock_.seconds() / static_cast<double>(count);
  for (std::uint64_t* total : {&run.accepted, &run.rejected, &run.costs.rhs_evals, &run.costs.jacobians,
                               &run.costs.factorizations, &run.costs.matvecs, &run.costs.newton_iterations})
    *total = (*total + count / 2) / count;
  for (std::size_t k = 0; k < count; ++k) {
    const ScaledError worst = largest_in_group(model_, seen_[k].worst);
    if (worst.value > trial_.error.value) trial_.state = worst.state;
    trial_.error.see(worst.value, check_.problems[k].member);
    trial_.steps.see(static_cast<double>(seen_[k].steps), check_.problems[k].member);
    trial_.scaled_error = std::max(trial_.scaled_error, model_.group().max(seen_[k].at_times));
    trial_.end_error = std::max(trial_.end_error, model_.group().max(seen_[k].at_end));
  }
  return trial_;
}

}  // namespace stiffbench
