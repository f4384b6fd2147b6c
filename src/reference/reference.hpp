// The true states at the two ends of each pair.
#pragma once

#include "reference/tracking_flow.hpp"

namespace stiffbench {

struct Checkpoint {
  DoubleDouble t;
  std::vector<double> hi;
  std::vector<double> lo;  // empty if the flow is in doubles
  /// Those that are held from here on.
  std::vector<double> branches = {};
  /// The state is that after the break.
  Break kind = Break::none;
  /// As in `FlowState`.
  double step = 0;
};

/// States along the true solution, from one pass over the span. They do not depend on any grid.
struct Trajectory {
  /// The first is the initial state. The last is at the end of the span, or where the flow failed. There
  /// is one on each break.
  std::vector<Checkpoint> checkpoints;
  std::uint64_t steps = 0;
  double error = 0;
  /// By state: its largest size after any step.
  std::vector<double> peak = {};

  /// The last checkpoint that is not after t.
  [[nodiscard]] const Checkpoint& before(const Model& model, double t) const;
};

Trajectory trace_solution(const Model& model);

/// Consecutive pairs whose y0 and y_ref are to be found. They are cut into runs, each of which starts from a
/// checkpoint and goes on from one pair's y_ref to the next, in a lane of its own.
struct PairRange {
  std::vector<double> times;  // one more than the pairs
  std::size_t run_length = 1;
  /// Those that the runs start from, and the breaks. One within rounding of a point is moved onto it.
  Trajectory nearby;
  /// No reference is sought beyond this time.
  double reach = 0;

  PairRange() = default;
  PairRange(const Model& model, std::vector<double> points, std::size_t pairs_per_run,
            const Trajectory& trajectory);
  [[nodiscard]] std::size_t pairs() const { return times.size() - 1; }
};

/// By pair, and then by state. Without a reference, `y_ref` is NaN and `error` infinite.
struct Reference {
  std::vector<double> y0;
  std::vector<double> y_ref;
  std::vector<double> error;
  /// By pair: the worst break strictly inside it. A pair with an event has no reference.
  std::vector<Break> inside;
  /// By pair, and then by switch: the branches at its start.
  std::vector<double> branches;
};

Reference find_reference(const Model& model, Flow& flow, const PairRange& range);

}  // namespace stiffbench
