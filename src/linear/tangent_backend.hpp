// Linear algebra for a tangent system, by that of the model's own size.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// The options choose the back end that does the work.
std::unique_ptr<Backend> make_tangent_backend(const Model& system, const BackendOptions& options,
                                              bool batched);

}  // namespace stiffbench
