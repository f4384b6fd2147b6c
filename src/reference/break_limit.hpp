// How many breaks a trajectory may keep.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

/// What one checkpoint takes, in doubles.
std::size_t checkpoint_size(const Model& model);
/// Throws a ModelFailure if that is too many.
void check_breaks(const Model& model, std::size_t breaks);
/// The same for the firings of `every` and `at`, which are known before any step.
void check_scheduled_breaks(const Model& model);

}  // namespace stiffbench
