// Cheap runs that find the size of each state.
#pragma once

#include "solve/sizes.hpp"

namespace stiffbench {

struct Pilot : Sizes {
  /// The times that it reached, and the rough states there, one after another. There are none without runs,
  /// or in a group.
  std::vector<double> times = {};
  std::vector<double> samples = {};
};

/// From the start of the span to `end`. It depends on nothing else but the model.
Pilot run_pilot(const Model& model, double end);
/// Over the whole span. It is made once.
const Pilot& pilot_of(const Model& model);
/// To `end` or at most four times as far, so that a few pilots, each made once, serve all calls.
const Pilot& pilot_until(const Model& model, double end);
/// Makes these the model's `pilot_of`, which must not have been asked for yet.
void adopt_sizes(const Model& model, Sizes sizes);

/// If not, the model is too large for the runs to be cheap, and the sizes are guessed from its start.
bool has_pilot_runs(const Model& model);
/// The most steps that one of the runs takes.
std::uint64_t pilot_steps(const Model& model);

}  // namespace stiffbench
