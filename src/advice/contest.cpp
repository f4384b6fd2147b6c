#include "advice/contest.hpp"

#include <algorithm>

#include "advice/judge.hpp"

namespace stiffbench {
namespace {

/// The finalists are timed in turn for about this long.
constexpr double timing_seconds = 0.4;
constexpr double most_rounds = 200;
/// Where a round takes less than `long_round_seconds`, there are at least so many; else two.
constexpr double fewest_short_rounds = 7;
constexpr double long_round_seconds = 0.3;

/// One of the schemes here, with one kind of steps and one L.
class SchemeContestant final : public Contestant {
 public:
  SchemeContestant(const Subject& subject, const Checks& checks, Backend& backend, const Candidate& candidate)
      : subject_(subject),
        scheme_(subject.schemes[candidate.scheme]),
        checks_(checks),
        backend_(backend),
        candidate_(candidate) {}

  [[nodiscard]] Traits traits() const override {
    const std::vector<Check>& all = checks_.all();
    const auto widest =
        std::ranges::max_element(all, {}, [](const Check& check) { return check.problems.size(); });
    return {candidate_.stepping, candidate_.order(scheme_), all.size(),
            static_cast<std::size_t>(widest - all.begin())};
  }

  CheckResult run(const SearchPoint& point, std::size_t check, const Budget& budget) override {
    // A member that is harder than those of the first check gets as many more steps as its reference took.
    const double hardness = std::max(1.0, longest_reference(check) / longest_reference(0));
    Budget own = budget;
    own.steps = static_cast<std::uint64_t>(hardness * static_cast<double>(budget.steps));
    return run(point, checks_.all()[check], own);
  }

  CheckResult run(const SearchPoint& point, const Check& check, const Budget& budget) {
    const SolverSetting setting = setting_at(point, budget);
    if (check.freed != nullptr) {
      MemberRuns runs(*check.freed, scheme_, setting,
                      checks_.is_population() || subject_.model.size() <= small_batch);
      Judge judge(subject_.model, check, budget);
      return judge.judge([&] {
        run_members(runs, check, &judge, budget.seconds);
        return runs.costs();
      });
    }
    const SpanSetting filled = fill(setting, check);
    Judge judge(subject_.model, check, budget);
    return judge.judge([&] {
      const SpanRun run = run_model(filled, check, {setting.limits(check.times.size()).steps, budget.seconds},
                                    {[&](double t, In y) { judge.output(0, t, y, 1); },
                                     [&](double t, In y) { judge.step(0, t, y, 1); }});
      judge.end(0, run.outcome, {run.accepted, run.rejected});
      return run.costs;
    });
  }

  double seconds(const SearchPoint& point) override {
    const Check& check = checks_.all()[0];
    const SolverSetting setting = setting_at(point, {});
    if (check.freed == nullptr)
      return run_model(fill(setting, check), check, setting.limits(check.times.size()), {}).seconds;
    // In an ensemble a lane that ends takes the next member, so the sample is run several times over.
    MemberRuns runs(*check.freed, scheme_, setting, true);
    const std::size_t repeats = runs.width() > 1 && subject_.model.size() <= small_batch ? 4 : 1;
    const WorkClock clock;
    run_members(runs, check, nullptr, infinity, repeats);
    return clock.seconds() / static_cast<double>(repeats * check.problems.size());
  }

 private:
  /// Up to this many states, a batch of lanes costs no more than a few runs on one.
  static constexpr std::size_t small_batch = 30;

  [[nodiscard]] double longest_reference(std::size_t check) const {
    std::size_t steps = 1;
    for (const Problem& problem : checks_.all()[check].problems)
      steps = std::max(steps, problem.truth.steps.size());
    return static_cast<double>(steps);
  }

  [[nodiscard]] SolverSetting setting_at(const SearchPoint& point, const Budget& budget) const {
    SolverSetting setting{
        .jacobian = candidate_.jacobian.value_or(JacobianChoice::step),
        .max_steps = std::min(budget.steps, subject_.settings.max_steps.value_or(Limits().steps)),
        .backend = subject_.settings.backend};
    if (candidate_.stepping == Stepping::fixed) {
      setting.fixed_steps = static_cast<std::uint64_t>(point.value);
    } else {
      setting.rtol = point.value;
      setting.atol = checks_.goal().atol_rules[point.atol_rule].at(point.value);
    }
    return setting;
  }

  [[nodiscard]] SpanSetting fill(const SolverSetting& setting, const Check& check) const {
    return setting.for_model(subject_.model, &pilot_until(subject_.model, check.times.back()));
  }

  SpanRun run_model(const SpanSetting& setting, const Check& check, const Limits& limits,
                    const SpanObserver& observer) {
    return run_span(
        backend_, scheme_, setting, check.times.size(), [&](std::uint64_t k) { return check.times[k]; },
        limits, observer);
  }

  static void run_members(MemberRuns& runs, const Check& check, Judge* judge, double seconds,
                          std::size_t repeats = 1) {
    const std::size_t count = repeats * check.problems.size();
    std::vector<double> values;
    for (std::size_t k = 0; k < count; ++k) {
      const std::vector<double>& own = check.problems[k % check.problems.size()].values;
      values.insert(values.end(), own.begin(), own.end());
    }
    std::vector<double> y(judge != nullptr ? 0 : count * runs.columns().size() * check.times.size());
    const auto on_end = [&](std::size_t member, Outcome outcome, StepCounts steps, const std::string&) {
      if (judge != nullptr) judge->end(member, outcome, steps);
    };
    MemberBatch batch{check.times, count, values, y, on_end, judge, seconds * static_cast<double>(count)};
    runs.run(batch);
  }

  const Subject& subject_;
  const Scheme& scheme_;
  const Checks& checks_;
  Backend& backend_;
  Candidate candidate_;
};

}  // namespace

Contest::Contest(const Subject& subject)
    : subject_(subject),
      candidates_(candidates_of(subject)),
      checks_(subject),
      backend_(make_backend(subject.model, subject.settings.backend, false)) {}

RaceResult Contest::run(const RaceTask& task) {
  if (task.stage == RaceTask::Stage::time) return {.timings = time_finalists(task)};
  if (task.candidates.empty()) return {};
  const Candidate& candidate = candidates_[task.candidates[0]];
  SchemeContestant contestant(subject_, checks_, *backend_, candidate);
  const SearchRange range{subject_.settings.accuracy, subject_.settings.has_times() ? 1 : default_time_count};
  const std::size_t rules = candidate.stepping == Stepping::adaptive ? goal().atol_rules.size() : 1;
  if (task.stage == RaceTask::Stage::refine) return {refine(contestant, range, task.findings[0], rules)};
  Finding found{Finding::Verdict::failed, true};
  try {
    found = scout(contestant, range, task.start, task.budget);
  } catch (const InputError&) {
    if (subject_.model.library != nullptr) throw;
    found.curve_error.fill(not_a_number);
    return {found};  // the core alone lacks the full matrices or the Krylov methods for it
  }
  if (task.stage == RaceTask::Stage::scout) return {found};
  // The opener finds the rule for atol with which all others begin.
  const Finding other =
      found.reached() || rules == 1 ? found : scout(contestant, range, {task.start.value, 1}, task.budget);
  return {other.reached() ? refine(contestant, range, other, rules) : found};
}

/// Taking turns lets whatever slows the machine for a while slow all finalists alike.
std::vector<Timing> Contest::time_finalists(const RaceTask& task) {
  std::vector<SchemeContestant> finalists;
  finalists.reserve(task.candidates.size());
  double round_seconds = timing_seconds / most_rounds;
  for (std::size_t i = 0; i < task.candidates.size(); ++i) {
    finalists.emplace_back(subject_, checks_, *backend_, candidates_[task.candidates[i]]);
    round_seconds += task.findings[i].result.run.seconds * static_cast<double>(goal().batch);
  }
  const auto rounds = static_cast<std::size_t>(
      std::max(timing_seconds / round_seconds, round_seconds < long_round_seconds ? fewest_short_rounds : 2));
  std::vector<std::vector<double>> seconds(finalists.size());
  for (std::size_t round = 0; round < rounds; ++round) {
    for (std::size_t i = 0; i < finalists.size(); ++i)
      seconds[i].push_back(finalists[i].seconds(task.findings[i].point));
  }
  std::vector<Timing> timings(candidates_.size());
  for (std::size_t i = 0; i < finalists.size(); ++i) {
    std::ranges::sort(seconds[i]);
    Timing& timing =
        timings[task.candidates[i]] = {seconds[i][0], seconds[i][(rounds + 2) / 4] / seconds[i][0] - 1};
    if (candidates_[task.candidates[i]].stepping == Stepping::adaptive)
      timing.error_without_stops =
          finalists[i].run(task.findings[i].point, checks_.without_stops(), {}).scaled_error;
  }
  return timings;
}

}  // namespace stiffbench
