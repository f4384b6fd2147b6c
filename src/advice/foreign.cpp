#include "advice/foreign.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "advice/judge.hpp"
#include "model/member.hpp"

namespace stiffbench {
namespace {

/// Another library's steps cannot be counted, so each of these counts as one.
constexpr double seconds_per_step = 1e-6;
/// Its time is not steady, so it is stopped only this far beyond a budget of steps.
constexpr double timing_slack = 1.5;
constexpr double least_foreign_seconds = 0.1;
/// The solvers that people use choose orders of about this.
constexpr int usual_order = 5;
/// A library is slow, so each check keeps only so many problems: of copies, of the sample, and of a
/// population.
constexpr std::size_t most_copies = 3;
constexpr std::size_t most_sampled = 4;
constexpr std::size_t most_verified = 48;
/// Its own steps cannot be seen, so it is asked for so many of the times at which the reference stepped.
constexpr std::size_t most_times_between = 200;
/// Where a run takes longer than this, only the first few rules for atol are tried.
constexpr double slow_run_seconds = 0.2;
constexpr std::size_t rules_if_slow = 3;

/// One atol for all must suit the small states too, and perhaps their seeds.
std::vector<AtolRule> foreign_rules(const Scales& scales, ForeignSolver::Atol kind) {
  using enum AtolRule::Kind;
  std::vector<double> sizes = scales.value;
  std::erase(sizes, infinity);
  if (sizes.empty()) sizes = {1};
  const auto [least, largest] = std::ranges::minmax(sizes);
  std::vector<AtolRule> rules{{for_all, 1e-2 * least}, {for_all, 1e-6 * least}, {for_all, least}};
  if (largest > 10 * least)
    rules.insert(rules.end(), {{for_all, 1e-2 * typical_size(sizes)}, {for_all, typical_size(sizes)}});
  if (kind == ForeignSolver::Atol::for_all || scales.value.size() == 1) return rules;
  rules.insert(kind == ForeignSolver::Atol::by_state ? rules.begin() : rules.begin() + 2,
               {{by_peak, 1e-2}, {default_atol}, {by_peak, 1}, {by_peak, 1e-4}});
  return rules;
}

class ForeignContestant final : public Contestant {
 public:
  ForeignContestant(const Model& model, const Checks& checks, const ForeignSolver& solver)
      : model_(model),
        solver_(solver),
        rules_(foreign_rules(checks.all()[0].problems[0].truth.at_times.scales, solver.atol)) {
    for (Check check : checks.all()) {
      if (check.freed != nullptr && !solver.takes_members) continue;
      const std::size_t most = !checks.is_population() ? most_copies
                               : checks_.empty()       ? most_sampled
                                                       : most_verified;
      check.problems = check.problems.first(std::min(most, check.problems.size()));
      checks_.push_back(check);
    }
    const TrueSolution& truth = checks_[0].problems[0].truth;
    if (!truth.along) return;
    std::vector<double> times = checks_[0].times;
    for (std::size_t k = 0; k + 1 < truth.steps.size();
         k += divide_up(truth.steps.size(), most_times_between))
      times.push_back(model.span[0] + model.direction() * truth.steps[k]);
    std::erase_if(
        times, [&](double t) { return !model.before(model.span[0], t) || model.before(model.span[1], t); });
    checks_.insert(checks_.begin() + 1, {checks_[0].freed, checks_[0].problems, checked_times(model, times)});
  }

  [[nodiscard]] Traits traits() const override {
    return {Stepping::adaptive, usual_order, checks_.size(), checks_.size() > 1 ? 1U : 0U};
  }
  [[nodiscard]] std::size_t rules() const { return rules_.size(); }

  [[nodiscard]] std::string checked(bool population) const {
    std::set<std::uint64_t> others;
    for (const Check& check : checks_) {
      for (const Problem& problem : check.freed != nullptr ? check.problems : std::span<const Problem>())
        others.insert(problem.member);
    }
    return fmt::format("at {} times, on {}", checks_[checks_[0].problems[0].truth.along ? 1 : 0].times.size(),
                       population       ? fmt::format("{} members", others.size())
                       : others.empty() ? "the model itself"
                                        : fmt::format("the model and {} moved copies", others.size()));
  }

  /// Rounded, so that what is printed is what was run.
  [[nodiscard]] std::vector<double> atol_at(const SearchPoint& point) const {
    const Tolerances tolerances =
        tolerances_for(model_, point.value, rules_[point.atol_rule].at(point.value));
    std::vector<double> atol =
        tolerances.atol_by_state.empty() ? std::vector{tolerances.atol} : tolerances.atol_by_state;
    for (double& value : atol) value = two_digits(value);
    if (std::ranges::count(atol, atol[0]) == std::ssize(atol)) atol.resize(1);
    return atol;
  }

  CheckResult run(const SearchPoint& point, std::size_t index, const Budget& budget) override {
    const Check& check = checks_[index];
    const double limit = std::min(
        budget.seconds,
        std::max(least_foreign_seconds, timing_slack * seconds_per_step * static_cast<double>(budget.steps)));
    const std::size_t n = model_.size();
    std::vector<double> y(check.times.size() * n);
    Judge judge(model_, check, {.error = budget.error});
    CheckResult result = judge.judge([&] {
      for (std::size_t k = 0; k < check.problems.size(); ++k) {
        poll_or_stop();
        const Model& own = check.freed != nullptr ? check.freed->model() : model_;
        const Member member = make_member(own, check.problems[k].values);
        const double seconds = solver_.run(own, check.freed != nullptr ? &member : nullptr, check.times,
                                           point.value, atol_at(point), limit, y);
        // A run that ends short throws, and so ends the check.
        if (!(seconds < infinity))
          judge.end(k, std::isnan(seconds) ? Outcome::step_failed : Outcome::time_limit, {});
        for (std::size_t at = 0; at < check.times.size(); ++at) {
          judge.output(k, check.times[at], block(y, at, n), 1);
          judge.step(k, check.times[at], block(y, at, n), 1);
        }
        judge.end(k, Outcome::reached, {static_cast<std::uint64_t>(seconds / seconds_per_step) + 1});
      }
      return Costs();
    });
    result.run.seconds = seconds_per_step * static_cast<double>(result.run.accepted);
    return result;
  }

  double seconds(const SearchPoint& point) override {
    const CheckResult result = run(point, 0, {});
    return result.finished() ? result.run.seconds : infinity;
  }

 private:
  const Model& model_;
  const ForeignSolver& solver_;
  std::vector<AtolRule> rules_;
  std::vector<Check> checks_;
};

}  // namespace

ForeignFinding search_foreign(const Subject& subject, const Checks& checks, const ForeignSolver& solver,
                              double seconds, double worth_refining) {
  if (checks.is_population() && !solver.takes_members)
    bad_input("this library solves only the model itself, so it cannot be tuned for members");
  ForeignContestant contestant(subject.model, checks, solver);
  const SearchRange range{subject.settings.accuracy};
  const Budget budget{static_cast<std::uint64_t>(seconds / seconds_per_step), seconds};
  Finding found = scout(contestant, range, {range.accuracy / 10}, budget);
  // The second rule follows seeds, for want of which a solution may take a wrong branch at any rtol.
  if (!found.reached() && found.result.finished()) {
    if (Finding other = scout(contestant, range, {range.accuracy / 10, 1}, budget); other.reached())
      found = other;
  }
  const double own = found.result.run.seconds;
  if (found.reached() && own <= worth_refining)
    found = refine(contestant, range, found,
                   own > slow_run_seconds ? std::min(rules_if_slow, contestant.rules()) : contestant.rules());
  return {found, contestant.atol_at(found.point), contestant.checked(checks.is_population())};
}

}  // namespace stiffbench
