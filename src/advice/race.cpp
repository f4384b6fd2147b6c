#include "advice/race.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "model/linear_part.hpp"

namespace stiffbench {
namespace {

/// Up to which multiple of the best cost a candidate gets each stage.
struct Leeway {
  double envoy, scout, refine, time;
};
/// Someone who names a few schemes wants to know how each of them does.
constexpr Leeway generous{10, 10, 3.5, 2};
constexpr Leeway strict{3, 2, 1.5, 1.3};
constexpr std::size_t few_candidates = 32;
/// The race is strict if one run of each candidate, at the best cost, would take longer than this.
constexpr double dear_seconds = 0.08;
/// Runs are never cut short while all candidates together could take one within this time.
constexpr double free_seconds = 0.2;
/// Until there is a leader, a run may take a second, or this many times as long as the reference.
constexpr double opening_budget = 20;
/// An error below this that will not fall is that of rounding.
constexpr double rounding_error = 1e-9;

/// Higher orders are seldom cheaper.
constexpr int highest_likely_order = 5;

/// The order that is mostly the cheapest for an accuracy: 2 for 1e-2, and 5 for 1e-6.
int likely_order(double accuracy) {
  return std::min(static_cast<int>(std::lround(0.5 - 0.75 * std::log10(accuracy))), highest_likely_order);
}

/// Likely winners come first, since each search is cut short by the best before it. And before there is any,
/// an explicit scheme could spend its whole budget on a stiff model.
auto precedence(const Candidate& candidate, const Scheme& scheme, int order) {
  const bool adaptive = candidate.stepping == Stepping::adaptive;
  const bool steers = scheme.radau_stages > 0 || scheme.multistep ||
                      (scheme.estimate && scheme.estimate->fault.empty() &&
                       (!candidate.has_other_l() || scheme.estimate->holds_for_any_l));
  return std::tuple(candidate.has_other_l(), !adaptive, scheme.radau_stages != 3, adaptive && !steers,
                    std::abs(candidate.order(scheme) - order), !scheme.implicit,
                    scheme.plan.operations.size());
}

}  // namespace

std::vector<Candidate> candidates_of(const Subject& subject) {
  std::vector<JacobianChoice> choices = subject.settings.jacobians;
  if (choices.size() > 1 && !has_linear_part(subject.model)) std::erase(choices, JacobianChoice::linear);
  std::vector<Candidate> candidates;
  for (std::size_t scheme = 0; scheme < subject.schemes.size(); ++scheme) {
    for (const Stepping stepping : subject.settings.steppings) {
      if (!subject.schemes[scheme].plan.uses_l()) {
        candidates.push_back({scheme, stepping, std::nullopt});
        continue;
      }
      for (const JacobianChoice choice : choices) candidates.push_back({scheme, stepping, choice});
    }
  }
  return candidates;
}

Race::Race(const Subject& subject)
    : subject_(subject),
      candidates_(candidates_of(subject)),
      order_(candidates_.size()),
      findings_(order_.size()),
      timings_(order_.size()) {
  const std::vector<double> times = subject.settings.times_for(subject.model);
  if (!times.empty() && times.back() == subject.model.span[0])
    bad_input("--times needs a time after the start of the span, or there is nothing to judge");
  (void)find_population(subject.model, subject.settings.population);  // refuses one that makes no sense
  std::iota(order_.begin(), order_.end(), 0);
  std::vector<bool> is_envoy(order_.size());
  for (const int order : {highest_likely_order, likely_order(subject.settings.accuracy)}) {
    std::ranges::stable_sort(order_, {}, [&](std::size_t i) {
      return precedence(candidates_[i], subject.schemes[candidates_[i].scheme], order);
    });
    std::set<Team> teams;
    for (const std::size_t i : order_) is_envoy[i] = teams.insert(team_of(i)).second || is_envoy[i];
  }
  std::stable_partition(order_.begin(), order_.end(), [&](std::size_t i) { return is_envoy[i]; });
  envoys_ = static_cast<std::size_t>(std::ranges::count(is_envoy, true));
}

/// A user's own scheme is a team of its own, and so is always tried.
Race::Team Race::team_of(std::size_t candidate) const {
  const auto& [index, stepping, jacobian] = candidates_[candidate];
  const Scheme& scheme = subject_.schemes[index];
  const bool built_in = subject_.scheme_sources.at(index) == scheme.name;
  return {built_in ? scheme.family : "file " + scheme.name, stepping, jacobian};
}

bool Race::is_dear() const {
  return leader_ && order_.size() > few_candidates &&
         cheapest() * batch() * static_cast<double>(order_.size()) > dear_seconds;
}

bool Race::is_worth_trying(std::size_t unit) const {
  const Candidate& own = candidates_[order_[unit]];
  if (own.stepping == Stepping::fixed && subject_.schemes[own.scheme].multistep) return false;
  if (unit < envoys_ || !is_dear()) return true;
  const Team team = team_of(order_[unit]);
  return std::ranges::any_of(std::span(order_).first(envoys_), [&](std::size_t i) {
    const Finding& envoy = findings_[i];
    // One that failed says nothing about the cost of the others.
    return team_of(i) == team && (envoy.reached() ? envoy.result.run.seconds <= strict.envoy * cheapest()
                                                  : envoy.verdict != Finding::Verdict::too_costly);
  });
}

/// Until some scheme has reached the goal, one that got down to rounding errors shows what is reasonable.
Budget Race::budget(std::size_t unit) const {
  const std::optional<double>& given = subject_.settings.max_seconds;
  const std::uint64_t steps = subject_.settings.max_steps.value_or(Limits().steps);
  const double least = free_seconds / static_cast<double>(order_.size()) / batch();
  if (!leader_) {
    return {steps, given.value_or(std::min(std::max(1 / batch(), opening_budget * goal_.reference.seconds),
                                           std::max(generous.scout * cheapest_at_rounding_, least)))};
  }
  const Leeway& leeway = is_dear() ? strict : generous;
  // Another L is followed only as far as it could still get a fine search, and so win.
  const double factor = unit < envoys_                            ? leeway.envoy
                        : candidates_[order_[unit]].has_other_l() ? std::min(leeway.scout, generous.refine)
                                                                  : leeway.scout;
  return {steps,
          std::min(std::max(factor * findings_[*leader_].judged_seconds, least), given.value_or(infinity)),
          is_dear() ? least : infinity};
}

SearchPoint Race::start_for(const Candidate& candidate) const {
  if (candidate.stepping == Stepping::fixed)
    return {leader_ ? static_cast<double>(findings_[*leader_].result.run.accepted) : 1};
  const bool follows = leader_ && candidates_[*leader_].stepping == Stepping::adaptive;
  return follows ? findings_[*leader_].point : SearchPoint{subject_.settings.accuracy};
}

RaceTask Race::task(std::size_t unit) const {
  using enum RaceTask::Stage;
  if (unit < order_.size()) {
    if (!is_worth_trying(unit)) return {};
    return {leader_ ? scout : open, {order_[unit]}, {}, start_for(candidates_[order_[unit]]), budget(unit)};
  }
  const Leeway& leeway = is_dear() ? strict : generous;
  RaceTask task{unit + 1 < units() ? refine : time};
  const auto add = [&](std::size_t candidate, double factor) {
    const Finding& found = findings_[candidate];
    if (!found.reached() || found.result.run.seconds > factor * cheapest()) return;
    task.candidates.push_back(candidate);
    task.findings.push_back(found);
  };
  if (task.stage == time) {
    for (const std::size_t candidate : order_) add(candidate, leeway.time);
  } else if (unit > order_.size()) {  // the first has been refined as it opened
    add(order_[unit - order_.size()], leeway.refine);
  }
  return task;
}

void Race::take(std::size_t unit, const RaceResult& result) {
  has_ended_ = unit + 1 == units();
  if (has_ended_) return void(timings_ = result.timings);
  const Finding& found = result.finding;
  if (!found.tried) return;
  const std::size_t candidate = order_[unit % order_.size()];
  findings_[candidate] = found;
  const double seconds = found.result.run.seconds;
  if (found.reached() && seconds < cheapest()) leader_ = candidate;
  if (found.verdict == Finding::Verdict::inaccurate && found.error.value < rounding_error)
    cheapest_at_rounding_ = std::min(cheapest_at_rounding_, seconds);
}

}  // namespace stiffbench
