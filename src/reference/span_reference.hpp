// The true solution at a list of output times, with an estimate of its global error.
#pragma once

#include "reference/reference.hpp"
#include "reference/scales.hpp"

namespace stiffbench {

struct SpanReference {
  std::vector<double> times;
  /// By time, and then by state.
  std::vector<double> y;
  /// By time: the estimated error in the largest component, and the estimated scaled error.
  std::vector<double> error;
  std::vector<double> scaled_error;
  Scales scales;
  /// The CPU time that it took.
  double seconds = 0;

  [[nodiscard]] In state(std::size_t time) const { return block(y, time, scales.value.size()); }
  /// How many of the first times have a scaled error of at most `accuracy`.
  [[nodiscard]] std::size_t trusted_times(double accuracy) const;
};

/// From the samples of two passes at these times. Null stands for the scales of the tight one.
SpanReference reference_from_passes(const Model& model, std::vector<double> times, StateSizes tight,
                                    const StateSizes& loose, const Scales* scales = nullptr);
/// Follows the span twice, the second time with a looser tolerance, and takes their distance for the error.
/// So it holds all growth of errors along the way, as in chaos. Throws ModelFailure if there is no solution.
SpanReference find_span_reference(const Model& model, std::vector<double> times);
/// At the default times. Its notes say so if those miss a state's peak altogether.
SpanReference find_default_reference(const Model& model);

/// The scales along a trajectory, which may end early.
Scales scales_along(const Model& model, const Trajectory& trajectory);

/// Why the reference stopped at this time.
std::string explain_lost_reference(const Model& model, double t);

}  // namespace stiffbench
