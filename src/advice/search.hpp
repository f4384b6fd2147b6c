// Finding the cheapest setting with which one scheme reaches an accuracy over the whole span.
#pragma once

#include "reference/span_reference.hpp"
#include "solve/span_run.hpp"

namespace stiffbench {

/// A run, and how far it was from the reference. The errors are infinite if it stopped short.
struct JudgedRun {
  SpanRun run;
  /// The largest over the times that were judged.
  ScaledError scaled{infinity};
  /// The largest absolute error at the last time.
  double end_error = infinity;
};

/// Steps through all the reference's times, and judges the first `judged_times` of them.
JudgedRun judge_run(Backend& backend, const Scheme& scheme, const SpanSetting& setting,
                    const SpanReference& reference, std::size_t judged_times, const Limits& limits,
                    SpanObserver::Callback on_step = {});

/// One of the settings that a search tries.
struct SearchPoint {
  /// rtol, or the number of fixed steps.
  double value = 0;
  /// Which rule gives atol from rtol and the scales.
  std::uint64_t atol_rule = 0;
};

struct Goal {
  SpanReference reference;
  double accuracy = 0;
  /// Numbers of fixed steps are multiples of this, so that no output time splits a step.
  std::uint64_t step_multiple = 1;
  std::uint64_t most_steps = 0;
};

/// Rounded to two digits, so that they can be typed.
AtolChoice atol_at(const Model& model, const Goal& goal, const SearchPoint& point);

/// What a search found. It is plain data, since it is stored in a journal.
struct Finding {
  /// The numbers are those of the result files.
  enum class Verdict : std::int64_t { reached, too_costly, inaccurate, failed };
  static constexpr std::size_t curve_length = 12;

  Verdict verdict = Verdict::failed;
  /// The cheapest setting that reached the goal, or else the most accurate.
  SearchPoint point;
  JudgedRun result;
  /// Some of the runs that finished, from loose to tight, and then NaN.
  std::array<double, curve_length> curve_error{};
  std::array<double, curve_length> curve_seconds{};
};

/// A setting counts only if it has been run, and a somewhat tighter one passes too. Among the settings of one
/// scheme the cheapest is the one with the fewest evaluations of f, so the choice does not hang on timing.
class Search {
 public:
  Search(Backend& backend, const Scheme& scheme, Stepping stepping, JacobianChoice jacobian,
         const Goal& goal);

  /// A rough search, which gives up on runs that take longer than `seconds`.
  Finding scout(double seconds);
  /// Improves on a finding that reached the goal, with finer steps between settings and every rule for atol.
  Finding refine(const Finding& rough);
  /// One more run, for its time.
  JudgedRun repeat(const SearchPoint& point) { return run(point, {.steps = goal_.most_steps}); }
  /// The scaled error at the last time, of a run whose steps need not end on the times before it.
  [[nodiscard]] double error_without_stops(const SearchPoint& point) const;

 private:
  class Scan;

  [[nodiscard]] SpanSetting setting_at(const SearchPoint& point) const;
  JudgedRun run(const SearchPoint& point, const Limits& limits);
  void improve_time(Finding& finding);

  Backend& backend_;
  const Scheme& scheme_;
  Stepping stepping_;
  JacobianChoice jacobian_;
  const Goal& goal_;
};

}  // namespace stiffbench
