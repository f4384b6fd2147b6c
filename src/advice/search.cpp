#include "advice/search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace stiffbench {
namespace {

/// atol is rtol times `factor` times each state's own scale, or times the largest scale for all states alike.
/// The second kind leaves small, fast states uncontrolled, which is often cheaper and good enough.
struct AtolRule {
  double factor;
  bool by_state;
};
constexpr std::array atol_rules{AtolRule{1e-2, true},  AtolRule{1e-2, false}, AtolRule{1, true},
                                AtolRule{1e-4, true},  AtolRule{1e-7, true},  AtolRule{1, false},
                                AtolRule{1e-4, false}, AtolRule{1e-7, false}, AtolRule{20, true}};
constexpr std::size_t scouted_rules = 2;

/// The error must be this far inside the accuracy, so that another solver's reference would agree.
constexpr double error_margin = 0.98;
constexpr double seconds_worth_repeating = 0.01;

double two_digits(double x) {
  return std::strtod(fmt::format("{:.1e}", x).c_str(), nullptr);
}

std::uint64_t work_of(const JudgedRun& result) {
  return result.run.costs.rhs_evals + result.run.accepted;
}

}  // namespace

JudgedRun judge_run(Backend& backend, const Scheme& scheme, const SpanSetting& setting,
                    const SpanReference& reference, std::size_t judged_times, const Limits& limits,
                    SpanObserver::Callback on_step) {
  std::vector<double> states;
  states.reserve(reference.y.size());
  const auto keep = [&](double /*t*/, In y) { states.insert(states.end(), y.begin(), y.end()); };
  const auto time = [&](std::uint64_t k) { return reference.times[k]; };
  JudgedRun result{
      run_span(backend, scheme, setting, reference.times.size(), time, limits, {keep, std::move(on_step)})};
  if (result.run.outcome != Outcome::reached) return result;
  const std::size_t n = backend.model().size();
  result.scaled = {judged_times > 0 ? 0 : not_a_number};
  for (std::size_t k = 0; k < judged_times; ++k) {
    const ScaledError error = reference.scales.error(block(states, k, n), reference.state(k));
    if (error.value > result.scaled.value) result.scaled = error;
  }
  result.end_error = 0;
  for (std::size_t at = states.size() - n; at < states.size(); ++at)
    result.end_error = std::max(result.end_error, std::abs(states[at] - reference.y[at]));
  result.end_error = backend.model().group().max(result.end_error);
  result.scaled = largest_in_group(backend.model(), result.scaled);
  return result;
}

AtolChoice atol_at(const Model& model, const Goal& goal, const SearchPoint& point) {
  const AtolRule rule = atol_rules.at(point.atol_rule);
  const std::vector<double> scales = largest_by_variable(model, goal.reference.scales.value);
  double largest = 0;
  for (const double scale : scales) largest = scale < infinity ? std::max(largest, scale) : largest;
  if (largest == 0) largest = 1;
  const auto atol = [&](double scale) {
    return two_digits(std::max(point.value * rule.factor * scale, 1e-300));
  };
  if (!rule.by_state || scales.size() == 1) return {{atol(largest)}};
  AtolChoice choice;
  for (std::size_t v = 0; v < scales.size(); ++v)
    choice.by_name.emplace_back(model.variables[v], atol(std::min(scales[v], largest)));
  return choice;
}

/// The settings under one rule for atol, from loose to tight, with the runs that were made on them.
class Search::Scan {
 public:
  Scan(Search& search, std::uint64_t atol_rule, const Limits& limits)
      : search_(search),
        atol_rule_(atol_rule),
        limits_(limits),
        adaptive_(search.stepping_ == Stepping::adaptive),
        spacing_(adaptive_ ? tolerance_spacing : step_spacing),
        allowed_(error_margin * search.goal_.accuracy -
                 std::ranges::max(search.goal_.reference.scaled_error)) {
    for (int k = 5; adaptive_ && k <= 140; ++k) values_.push_back(two_digits(std::pow(10, -k / 10.0)));
    const auto unit = static_cast<double>(search.goal_.step_multiple);
    for (double steps = unit;
         !adaptive_ && (values_.empty() || steps <= static_cast<double>(search.goal_.most_steps));
         steps += unit * std::ceil(0.05 * steps / unit))
      values_.push_back(steps);
  }

  /// Finds where the runs begin to pass, to within a factor, starting from the setting `from`.
  void bracket(double from, bool roughly) {
    std::size_t loose = at_least(adaptive_ ? 1 / from : from);
    // Stability may make every run too long, but so may a tolerance that lets the solution go astray.
    if (over_budget(loose) && over_budget(0)) loose = adaptive_ ? moved(loose, 100) : 0;
    if (over_budget(loose) && over_budget(0)) return;
    std::size_t tight = loose;
    while (!tight_enough(tight) && tight < last()) tight = moved(loose = tight, spacing_.stride);
    while (tight_enough(loose) && loose > 0) loose = moved(tight = loose, 1 / spacing_.stride);
    if (tight_enough(loose)) tight = loose;
    if (!tight_enough(tight)) return;
    while (tight > loose + 1 && !(roughly && effort(tight) <= spacing_.rough * effort(loose))) {
      if (over_budget(tight) && 3 * runs_[loose].run.seconds > limits_.seconds) return;
      const std::size_t middle = (loose + tight) / 2;
      (tight_enough(middle) ? tight : loose) = middle;
    }
    while (!confirmed(tight) && !over_budget(tight) && tight < last())
      tight = roughly ? moved(tight, spacing_.confirmation) : tight + 1;
  }

  /// The error does not fall steadily, so settings a little looser than one that fails may pass again.
  void try_looser(const SearchPoint& point) {
    const std::size_t found = at_least(adaptive_ ? 1 / point.value : point.value);
    for (std::size_t i = moved(found, 1 / spacing_.lucky); i < found; ++i) (void)passes(i);
  }

  Finding finding() {
    Finding found;
    std::vector<std::size_t> finished;
    for (const auto& [i, result] : runs_) {
      if (result.run.outcome == Outcome::reached) finished.push_back(i);
    }
    draw_curve(finished, found);
    std::ranges::stable_sort(finished, {}, [&](std::size_t i) { return work_of(runs_[i]); });
    auto chosen = std::ranges::find_if(finished, [&](std::size_t i) { return confirmed(i); });
    if (chosen != finished.end()) {
      found.verdict = Finding::Verdict::reached;
    } else {
      chosen = std::ranges::min_element(finished, {}, [&](std::size_t i) { return runs_[i].scaled.value; });
      // The scan of fixed steps ends where the budget does.
      const std::size_t tightest = runs_.rbegin()->first;
      found.verdict = over_budget(tightest) || (!adaptive_ && tightest == last() && !finished.empty())
                          ? Finding::Verdict::too_costly
                      : finished.empty() ? Finding::Verdict::failed
                                         : Finding::Verdict::inaccurate;
    }
    const std::size_t i = chosen != finished.end() ? *chosen : runs_.rbegin()->first;
    found.point = {values_[i], atol_rule_};
    found.result = runs_[i];
    return found;
  }

 private:
  /// Factors on 1/rtol or on the number of steps.
  struct Spacing {
    double stride;
    double rough;
    double confirmation;
    double lucky;  // how far below the first passing setting others are looked for
  };
  static constexpr Spacing tolerance_spacing{10, 3, 1.9, 10};
  static constexpr Spacing step_spacing{4, 1.4, 1.25, 1.3};

  [[nodiscard]] std::size_t last() const { return values_.size() - 1; }
  [[nodiscard]] double effort(std::size_t i) const { return adaptive_ ? 1 / values_[i] : values_[i]; }
  [[nodiscard]] std::size_t at_least(double wanted) const {
    std::size_t i = 0;
    while (i < last() && effort(i) < 0.999 * wanted) ++i;
    return i;
  }
  /// The setting with this many times the effort, and at least the neighbour if there is one.
  [[nodiscard]] std::size_t moved(std::size_t i, double factor) const {
    const std::size_t j = at_least(effort(i) * factor);
    return factor < 1 && j == i && i > 0 ? i - 1 : j;
  }

  const JudgedRun& result(std::size_t i, const Limits& limits) {
    if (!runs_.contains(i)) runs_[i] = search_.run({values_[i], atol_rule_}, limits);
    return runs_[i];
  }
  bool passes(std::size_t i) { return result(i, limits_).scaled.value <= allowed_; }
  bool over_budget(std::size_t i) {
    const Outcome outcome = result(i, limits_).run.outcome;
    return outcome == Outcome::step_limit || outcome == Outcome::time_limit;
  }
  bool tight_enough(std::size_t i) { return passes(i) || over_budget(i); }
  /// The tighter run is only a witness, and so may exceed the budget.
  bool confirmed(std::size_t i) {
    const std::size_t tighter = moved(i, spacing_.confirmation);
    if (!passes(i) || tighter == i) return false;
    if (runs_.contains(tighter) && over_budget(tighter)) runs_.erase(tighter);
    return result(tighter, {.steps = 4 * (runs_[i].run.accepted + runs_[i].run.rejected) + 100})
               .scaled.value <= allowed_;
  }

  void draw_curve(const std::vector<std::size_t>& finished, Finding& found) {
    found.curve_error.fill(not_a_number);
    found.curve_seconds.fill(not_a_number);
    const std::size_t count = std::min(finished.size(), Finding::curve_length);
    for (std::size_t k = 0; k < count; ++k) {
      const JudgedRun& point =
          runs_[finished[k * (finished.size() - 1) / std::max<std::size_t>(count - 1, 1)]];
      found.curve_error[k] = point.scaled.value;
      found.curve_seconds[k] = point.run.seconds;
    }
  }

  Search& search_;
  std::uint64_t atol_rule_;
  Limits limits_;
  bool adaptive_;
  Spacing spacing_;
  double allowed_;
  std::vector<double> values_;
  std::map<std::size_t, JudgedRun> runs_;
};

Search::Search(Backend& backend, const Scheme& scheme, Stepping stepping, JacobianChoice jacobian,
               const Goal& goal)
    : backend_(backend), scheme_(scheme), stepping_(stepping), jacobian_(jacobian), goal_(goal) {}

SpanSetting Search::setting_at(const SearchPoint& point) const {
  SpanSetting setting{.jacobian = jacobian_};
  if (stepping_ == Stepping::fixed) {
    setting.fixed_steps = static_cast<std::uint64_t>(point.value);
  } else {
    setting.tolerances =
        tolerances_for(backend_.model(), point.value, atol_at(backend_.model(), goal_, point));
  }
  return setting;
}

JudgedRun Search::run(const SearchPoint& point, const Limits& limits) {
  return judge_run(backend_, scheme_, setting_at(point), goal_.reference, goal_.reference.times.size(),
                   limits);
}

double Search::error_without_stops(const SearchPoint& point) const {
  const SpanReference& all = goal_.reference;
  const In end = all.state(all.times.size() - 1);
  const SpanReference last{.times = {all.times.back()}, .y = {end.begin(), end.end()}, .scales = all.scales};
  return judge_run(backend_, scheme_, setting_at(point), last, 1, {.steps = goal_.most_steps}).scaled.value;
}

/// A short run's first time is mostly that of filling the caches.
void Search::improve_time(Finding& finding) {
  double& seconds = finding.result.run.seconds;
  for (int i = 0; i < 2 && finding.verdict == Finding::Verdict::reached && seconds < seconds_worth_repeating;
       ++i)
    seconds = std::min(seconds, repeat(finding.point).run.seconds);
}

Finding Search::scout(double seconds) {
  const bool adaptive = stepping_ == Stepping::adaptive;
  const std::size_t rules = adaptive && backend_.model().variables.size() > 1 ? scouted_rules : 1;
  Limits limits{.steps = goal_.most_steps, .seconds = seconds};
  Finding best;
  for (std::size_t rule = 0; rule < rules; ++rule) {
    Scan scan(*this, rule, limits);
    scan.bracket(adaptive ? 100 * goal_.accuracy : 1, true);
    const Finding found = scan.finding();
    const bool reached = found.verdict == Finding::Verdict::reached;
    if (rule == 0 ||
        (reached && (best.verdict != found.verdict || work_of(found.result) < work_of(best.result))))
      best = found;
    if (reached) limits.steps = best.result.run.accepted + best.result.run.rejected + 1;
  }
  improve_time(best);
  return best;
}

Finding Search::refine(const Finding& rough) {
  Finding best = rough;
  const bool one_scale = backend_.model().variables.size() == 1;
  for (std::size_t rule = 0; rule < (stepping_ == Stepping::adaptive ? atol_rules.size() : 1); ++rule) {
    if (one_scale && !atol_rules[rule].by_state) continue;
    const SpanRun& so_far = best.result.run;
    Scan scan(*this, rule,
              {.steps = std::min(goal_.most_steps, 2 * (so_far.accepted + so_far.rejected) + 20)});
    scan.bracket(best.point.value, false);
    Finding found = scan.finding();
    if (found.verdict != Finding::Verdict::reached || 2 * work_of(found.result) > 3 * work_of(best.result))
      continue;
    scan.try_looser(found.point);
    found = scan.finding();
    if (work_of(found.result) >= work_of(best.result)) continue;
    best.point = found.point;
    best.result = found.result;
  }
  improve_time(best);
  return best;
}

}  // namespace stiffbench
