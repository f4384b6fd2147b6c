// Finding the cheapest setting with which one contestant passes all checks.
#pragma once

#include "solve/span_run.hpp"

namespace stiffbench {

/// A setting's error must be this many times below the accuracy in every check. That covers the problems and
/// times that lie between those that were tried.
inline constexpr double safety_margin = 2;

/// One of the settings that a search tries.
struct SearchPoint {
  /// rtol, or the number of fixed steps.
  double value = 0;
  /// Which of the goal's rules gives atol from rtol.
  std::uint64_t atol_rule = 0;
};

/// When a run is given up. Steps and seconds are for each member.
struct Budget {
  std::uint64_t steps = Limits().steps;
  double seconds = infinity;
  /// Once it has taken this long, it must also keep the pace that would get it to the end in time.
  double paced_after = infinity;
  double error = infinity;
};

/// The largest of some number among the members of a check, and the next largest.
struct Extreme {
  double value = 0;
  std::uint64_t member = 0;
  double next = 0;

  void see(double own, std::uint64_t whose);
  void merge(const Extreme& other);
};

/// What a setting did in one check. Steps, costs and seconds are means over its members.
struct CheckResult {
  SpanRun run = {};
  /// Whether it was given up for its error.
  bool abandoned = false;
  /// As far as it came: of all that is judged, and the state in which that was largest.
  Extreme error = {};
  std::size_t state = 0;
  Extreme steps = {};
  /// These two are at the output times alone, and infinite if it stopped short.
  double scaled_error = infinity;
  /// The largest absolute error at the last time.
  double end_error = infinity;

  [[nodiscard]] bool finished() const { return run.outcome == Outcome::reached && !abandoned; }
  [[nodiscard]] bool over_budget() const {
    return run.outcome == Outcome::step_limit || run.outcome == Outcome::time_limit;
  }
  /// It stands for the time among the settings of one contestant, so that the choice does not hang on timing.
  [[nodiscard]] double work() const { return static_cast<double>(run.costs.rhs_evals + run.accepted); }
};

/// A way from a setting to solutions and their cost. The search does not know whose code that is.
class Contestant {
 public:
  struct Traits {
    Stepping stepping;
    int order;
    /// The first of them gives the cost.
    std::size_t checks;
    /// The one with the most problems.
    std::size_t widest_check;
  };

  virtual ~Contestant() = default;
  [[nodiscard]] virtual Traits traits() const = 0;
  virtual CheckResult run(const SearchPoint& point, std::size_t check, const Budget& budget) = 0;
  /// The time of the first check, with nothing judged.
  virtual double seconds(const SearchPoint& point) = 0;
};

/// What a search found. It is plain data, since it is stored in a journal.
struct Finding {
  /// The numbers are those of the result files.
  enum class Verdict : std::int64_t { reached, too_costly, inaccurate, failed };
  static constexpr std::size_t curve_length = 12;

  Verdict verdict = Verdict::too_costly;
  bool tried = false;
  /// The cheapest setting that passed, or else the most accurate.
  SearchPoint point = {};
  /// In the first check.
  CheckResult result = {.abandoned = true};
  /// What that took while it was judged, which is how the runs of others are timed against their budget.
  double judged_seconds = 0;
  /// Over all checks that were made at that setting.
  Extreme error = {};
  Extreme steps = {};
  std::size_t state = 0;
  /// Some of the runs that finished, from loose to tight, and then NaN. Their work is a multiple of the
  /// result's.
  std::array<double, curve_length> curve_error{};
  std::array<double, curve_length> curve_work{};

  [[nodiscard]] bool reached() const { return verdict == Verdict::reached; }
};

struct SearchRange {
  double accuracy;
  /// Numbers of fixed steps are multiples of this, so that no output time splits a step.
  std::uint64_t step_multiple = 1;
};

/// Looks for the loosest setting that passes, under the start's rule for atol. Settings are tried on the
/// first check, and only one that could be the answer takes the others.
Finding scout(Contestant& contestant, const SearchRange& range, const SearchPoint& start,
              const Budget& budget);
/// Improves on a finding that has reached the goal, with finer steps between settings and under each rule.
Finding refine(Contestant& contestant, const SearchRange& range, const Finding& rough,
               std::size_t atol_rules);

}  // namespace stiffbench
