#include "advice/search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace stiffbench {
namespace {

/// Tolerances that are easy to read, and whose costs lie some 8% apart.
constexpr std::array rtol_digits{7.0, 5.0, 3.0, 2.0, 1.5, 1.0};
constexpr int loosest_rtol_power = 2;
constexpr int tightest_rtol_power = 14;
constexpr double step_spacing = 1.05;

/// The first check aims this far inside what is allowed, since the worst of the others is mostly worse.
constexpr double first_check_share = 0.7;
/// A rough search stops when the cost is known to this factor.
constexpr double rough_cost = 1.2;
/// Errors follow no power law over more than this factor in cost.
constexpr double longest_leap = 4;
/// A forecast of the cost may be too high by this factor.
constexpr double forecast_doubt = 1.3;
/// A check is given up at this multiple of the error that is allowed. Below it, the error says how far to
/// tighten.
constexpr double hopeless_error = 30;
/// A later check may take this many times the steps of the first.
constexpr std::uint64_t later_check_steps = 50;
constexpr std::uint64_t spare_steps = 1000;
/// A setting must not be hopeless at this fraction of its cost. Else it stands at the edge of instability, or
/// of a wrong branch of the solution, or its errors cancel by luck.
constexpr double cheaper_neighbour = 0.8;
/// Another setting must save this share of the work to be worth its checks.
constexpr double least_saving = 0.03;
/// A longer run is timed well enough once, and is too dear to make for a figure.
constexpr double short_run_seconds = 0.02;
constexpr std::array curve_costs{0.25, 0.5, 2.0};

/// The settings under one rule for atol, from loose to tight, with the runs that were made on them.
class Scan {
 public:
  Scan(Contestant& contestant, const SearchRange& range, std::uint64_t atol_rule, const Budget& budget)
      : contestant_(contestant),
        traits_(contestant.traits()),
        adaptive_(traits_.stepping == Stepping::adaptive),
        atol_rule_(atol_rule),
        budget_(budget),
        allowed_(range.accuracy / safety_margin),
        aim_(traits_.checks > 1 ? first_check_share * allowed_ : allowed_) {
    if (budget.paced_after < infinity) budget_.error = hopeless_error * allowed_;
    for (int power = loosest_rtol_power; adaptive_ && power <= tightest_rtol_power; ++power) {
      for (const double digits : rtol_digits)
        values_.push_back(std::strtod(fmt::format("{}e-{}", digits, power).c_str(), nullptr));
    }
    const auto unit = static_cast<double>(range.step_multiple);
    for (double steps = unit; !adaptive_ && (values_.empty() || steps <= static_cast<double>(budget.steps));
         steps += unit * std::ceil((step_spacing - 1) * steps / unit))
      values_.push_back(steps);
  }

  /// The loosest setting that passes the first check, to within a factor in cost.
  std::optional<std::size_t> bracket(double from, double resolution) {
    std::optional<std::size_t> passing;
    // What is still in question lies from `low` up to before `high`.
    std::size_t low = 0;
    std::size_t high = values_.size();
    for (std::size_t i = at_least(effort(from)); low < high;
         i = std::clamp(i, low, std::max(high, low + 1) - 1)) {
      const CheckResult& trial = first_check(i);
      const double factor = cost_to_reach(trial, aim_);
      if (trial.finished() && factor <= 1) {
        // Where the output times set the steps, a looser tolerance saves nothing and risks more.
        if (passing && trial.work() >= runs_[*passing].work()) break;
        passing = high = i;
        if (factor * resolution >= 1 && resolution > 1) break;
      } else if (trial.over_budget()) {
        // A looser setting would be no more accurate, and a tighter one no cheaper.
        if (trial.error.value > aim_ && budget_.paced_after < infinity) break;
        high = i;
      } else {
        low = i + 1;
        if (trial.finished() && !is_affordable(trial, std::min(factor, longest_leap) / forecast_doubt)) {
          ends_at_budget_ = true;
          break;
        }
      }
      if (low > 0 && high < values_.size() && effort_at(high) <= resolution * effort_at(low - 1)) break;
      // With no error to go by, what is in question is halved.
      const bool is_blind = !trial.finished() && low > 0 && high < values_.size();
      const double leap =
          trial.over_budget() ? 1 / longest_leap : std::clamp(factor, 1 / longest_leap, longest_leap);
      i = is_blind ? (low + high) / 2 : at_least(effort_at(i) * leap);
    }
    ends_at_budget_ = ends_at_budget_ || (!adaptive_ && low == values_.size());
    return passing;
  }

  /// From a setting that passes the first check, tightens until all checks pass. It gives up at this much
  /// work.
  std::optional<std::size_t> secure(std::size_t i, double most_work) {
    for (std::size_t hardest = 1; i < values_.size();) {
      const CheckResult& first = first_check(i);
      if (first.over_budget() || (first.finished() && first.work() >= most_work)) return std::nullopt;
      const Budget budget{later_check_steps * (first.run.accepted + first.run.rejected) + spare_steps,
                          infinity, infinity, hopeless_error * allowed_};
      CheckResult worst = first;
      // The check that failed last is the likeliest to fail again.
      for (std::size_t k = 0; k + 1 < traits_.checks && passes(worst); ++k) {
        const std::size_t check = 1 + (hardest - 1 + k) % (traits_.checks - 1);
        absorb(worst, contestant_.run({values_[i], atol_rule_}, check, budget));
        if (!passes(worst)) hardest = check;
      }
      if (passes(worst) && stands_at_edge(i, budget)) {
        checked_[i] = {.abandoned = true, .error = {infinity}};
        i = std::max(i + 1, at_least(effort_at(i) / std::sqrt(cheaper_neighbour)));
        continue;
      }
      checked_[i] = worst;
      if (passes(worst)) return i;
      const double factor = cost_to_reach(worst, allowed_);
      i = std::max(i + 1, at_least(effort_at(i) * std::min(factor, longest_leap / 2)));
    }
    return std::nullopt;
  }

  void lengthen_curve(std::size_t i) {
    budget_ = {later_check_steps * first_check(i).run.accepted + spare_steps};
    for (const double cost : curve_costs) (void)first_check(at_least(cost * effort_at(i)));
  }

  Finding finding(std::optional<std::size_t> passed) {
    std::vector<std::size_t> finished;
    for (const auto& [i, trial] : runs_) {
      if (trial.finished()) finished.push_back(i);
    }
    const auto judged = [&](std::size_t i) -> const CheckResult& {
      return checked_.contains(i) ? checked_[i] : runs_[i];
    };
    // One that took only the first check may seem better than those that took all.
    const auto nearest = std::ranges::min_element(
        finished, {}, [&](std::size_t i) { return std::pair(!checked_.contains(i), judged(i).error.value); });
    const auto& [tightest, last] = *runs_.rbegin();
    const std::size_t i = passed.value_or(finished.empty() ? tightest : *nearest);
    using enum Finding::Verdict;
    const bool solves = !finished.empty() || last.abandoned;
    Finding found{passed                                              ? reached
                  : last.over_budget() || (ends_at_budget_ && solves) ? too_costly
                  : solves                                            ? inaccurate
                                                                      : failed,
                  true,
                  {values_[i], atol_rule_},
                  runs_[i],
                  runs_[i].run.seconds,
                  judged(i).error,
                  judged(i).steps,
                  judged(i).state};
    found.curve_error.fill(not_a_number);
    found.curve_work.fill(not_a_number);
    const std::size_t count = std::min(finished.size(), Finding::curve_length);
    const std::size_t place = std::ranges::lower_bound(finished, i) - finished.begin();
    const std::size_t start = std::min(place - std::min(place, count / 2), finished.size() - count);
    for (std::size_t k = 0; k < count; ++k) {
      found.curve_error[k] = runs_[finished[start + k]].scaled_error;
      found.curve_work[k] = runs_[finished[start + k]].work() / found.result.work();
    }
    return found;
  }

  [[nodiscard]] std::size_t place_of(double value) const { return at_least(effort(value)); }

 private:
  /// In proportion to the number of steps that the order leads one to expect.
  [[nodiscard]] double effort(double value) const {
    return adaptive_ ? std::pow(value, -1 / power()) : value;
  }
  [[nodiscard]] double effort_at(std::size_t i) const { return effort(values_[i]); }
  [[nodiscard]] double power() const { return std::max(traits_.order, 1); }
  [[nodiscard]] std::size_t at_least(double wanted) const {
    const auto found =
        std::ranges::lower_bound(values_, wanted * (1 - 1e-9), {}, [&](double v) { return effort(v); });
    return std::min<std::size_t>(found - values_.begin(), values_.size() - 1);
  }
  /// The factor on the cost that should bring the error to this size.
  [[nodiscard]] double cost_to_reach(const CheckResult& trial, double error) const {
    return trial.finished() ? std::pow(trial.error.value / error, 1 / power()) : longest_leap;
  }
  [[nodiscard]] bool is_affordable(const CheckResult& trial, double factor) const {
    return factor * trial.run.seconds <= budget_.seconds &&
           factor * static_cast<double>(trial.run.accepted) <= static_cast<double>(budget_.steps);
  }
  [[nodiscard]] bool passes(const CheckResult& trial) const {
    return trial.finished() && trial.error.value <= allowed_;
  }

  /// The loosest setting has no cheaper neighbour, so there a dearer one must do.
  bool stands_at_edge(std::size_t i, const Budget& budget) {
    const std::size_t neighbour = i == 0 ? std::min<std::size_t>(1, values_.size() - 1)
                                         : std::min(at_least(cheaper_neighbour * effort_at(i)), i - 1);
    const CheckResult result =
        contestant_.run({values_[neighbour], atol_rule_}, traits_.widest_check, budget);
    return !result.finished() || result.error.value > budget.error;
  }

  static void absorb(CheckResult& worst, const CheckResult& other) {
    if (other.error.value > worst.error.value) worst.state = other.state;
    worst.error.merge(other.error);
    worst.steps.merge(other.steps);
    worst.abandoned = !other.finished();
  }

  const CheckResult& first_check(std::size_t i) {
    if (!runs_.contains(i)) runs_[i] = contestant_.run({values_[i], atol_rule_}, 0, budget_);
    return runs_[i];
  }

  Contestant& contestant_;
  Contestant::Traits traits_;
  bool adaptive_;
  std::uint64_t atol_rule_;
  Budget budget_;
  double allowed_;
  double aim_;
  std::vector<double> values_;
  std::map<std::size_t, CheckResult> runs_;     // of the first check
  std::map<std::size_t, CheckResult> checked_;  // the worst of all checks
  bool ends_at_budget_ = false;
};

/// Judging takes a part of a short run's time, and filling the caches another.
void time_alone(Contestant& contestant, Finding& found) {
  double& seconds = found.result.run.seconds;
  for (int i = 0; i < 2 && found.reached() && seconds < short_run_seconds; ++i)
    seconds = std::min(seconds, contestant.seconds(found.point));
}

}  // namespace

void Extreme::see(double own, std::uint64_t whose) {
  if (whose != member) next = std::max(next, std::min(own, value));
  if (own > value) *this = {own, whose, next};
}

void Extreme::merge(const Extreme& other) {
  see(other.value, other.member);
  next = std::max(next, other.next);
}

Finding scout(Contestant& contestant, const SearchRange& range, const SearchPoint& start,
              const Budget& budget) {
  Scan scan(contestant, range, start.atol_rule, budget);
  const auto passing = scan.bracket(start.value, rough_cost);
  Finding found = scan.finding(passing ? scan.secure(*passing, infinity) : std::nullopt);
  time_alone(contestant, found);
  return found;
}

Finding refine(Contestant& contestant, const SearchRange& range, const Finding& rough,
               std::size_t atol_rules) {
  Finding best = rough;
  const bool is_short = rough.result.run.seconds < short_run_seconds;
  for (std::size_t k = 0; k < atol_rules; ++k) {
    const SpanRun& so_far = best.result.run;
    const auto steps = static_cast<double>(std::max<std::uint64_t>(
        so_far.accepted + so_far.rejected, static_cast<std::uint64_t>(best.result.steps.value)));
    Scan scan(contestant, range, (rough.point.atol_rule + k) % atol_rules,
              {static_cast<std::uint64_t>((is_short ? 2 : forecast_doubt) * steps) + default_time_count});
    const auto passing = scan.bracket(best.point.value, is_short ? 1 : rough_cost);
    const auto passed =
        passing ? scan.secure(*passing, (1 - least_saving) * best.result.work()) : std::nullopt;
    if (passed) best = scan.finding(passed);
  }
  if (is_short) {
    Scan scan(contestant, range, best.point.atol_rule, {});
    scan.lengthen_curve(scan.place_of(best.point.value));
    const Finding drawn = scan.finding(scan.place_of(best.point.value));
    best.curve_error = drawn.curve_error;
    best.curve_work = drawn.curve_work;
  }
  time_alone(contestant, best);
  return best;
}

}  // namespace stiffbench
