// The runs behind a `Pilot`, for a model that is small enough.
#pragma once

#include "solve/pilot.hpp"

namespace stiffbench {

/// A state that never gets this large is lost to a usual atol.
inline constexpr double delicate_peak = 1e-6;

/// On one rank.
Pilot run_pilots(const Model& model);

/// A field's cells all get the largest value among them.
void spread_over_fields(const Model& model, std::vector<double>& values);

}  // namespace stiffbench
