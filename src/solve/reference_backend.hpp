// The linear algebra for the runs of Radau IIA that are no scheme's: the pilot, the check of a result, the
// base grid and the reference.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// Only PETSc options that start with this reach its solvers.
inline constexpr const char* reference_prefix = "ref_";
/// Up to this many states, the reference is in double-doubles and takes a batch of lanes.
inline constexpr std::size_t largest_precise_model = 100;

/// It depends on the model alone, and not on a study's back end.
std::unique_ptr<Backend> make_reference_backend(const Model& model, bool batched);

}  // namespace stiffbench
