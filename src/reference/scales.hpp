// The size against which each state's error is judged.
#pragma once

#include <string>

#include "solve/sizes.hpp"

namespace stiffbench {

struct ScaledError {
  double value = 0;
  /// The state in which it is largest.
  std::size_t state = 0;
};

struct Scales {
  /// By state. Infinity leaves a state out.
  std::vector<double> value;
  /// What the user should know about states that are left out or judged loosely. Often empty.
  std::string notes;

  /// The largest |y - y_ref| / max(|y_ref|, scale); infinite if y is not finite. State i is y[i * stride].
  /// It is that of this rank's part; see `largest_in_group`.
  [[nodiscard]] ScaledError error(In y, In y_ref, std::size_t stride = 1) const;
};

/// The largest of the ranks' errors, with its state's place in the whole model.
ScaledError largest_in_group(const Model& model, ScaledError own);

/// What is known of the true solution, by state.
struct StateSizes {
  std::vector<double> peak;
  /// The reference's own error; empty if it was not measured.
  std::vector<double> error;
  /// States at times spread evenly along the time axis, one after another.
  std::vector<double> samples;
};

/// Whether it takes the reference's error to tell if some state is zero, as no pilot has measured the noise.
bool may_hold_noise(const Model& model, In peak);

Scales find_scales(const Model& model, const StateSizes& sizes);

/// Names the states that are far below their peak in every one of the samples; empty if there is none.
std::string note_on_missed_peaks(const Model& model, const Scales& scales, In samples);

}  // namespace stiffbench
