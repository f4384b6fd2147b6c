// A reference for one member that is no dearer than an accuracy needs.
#pragma once

#include "reference/dense_solution.hpp"
#include "reference/span_reference.hpp"

namespace stiffbench {

struct TrueSolution {
  SpanReference at_times;
  /// Nothing unless it was asked for.
  std::optional<DenseSolution> along = {};
  /// The largest estimated scaled error; infinite if the solution could not be followed.
  double error = infinity;
  /// Where the steps ended, as the time elapsed. It tells how much of the work lies before a time.
  std::vector<double> steps = {};
  /// By variable: when it is largest.
  std::vector<double> peak_times = {};
};

struct TruthRequest {
  /// In the order of integration.
  In times;
  bool along;
  /// The scaled error to get below, if doubles allow it.
  double error;
  std::uint64_t most_steps = UINT64_MAX;
  /// Null stands for the member's own.
  const Scales* scales = nullptr;
};

/// Follows the span with Radau5 at tighter and tighter tolerances, and takes the distance between the last
/// two passes for the error. The member is one of the back end's model, which is `nominal` with some names
/// free.
TrueSolution find_true_solution(const Model& nominal, Backend& backend, const Member& member,
                                const TruthRequest& request);

}  // namespace stiffbench
