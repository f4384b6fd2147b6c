// Phi functions of a tangent system's Jacobian, on any back end.
#pragma once

#include "linear/backend.hpp"
#include "linear/tangent_blocks.hpp"

namespace stiffbench {

/// `inner` is the back end for L, and was made with these options.
std::unique_ptr<PhiFunctions> make_tangent_phi(Backend& inner, const BackendOptions& options,
                                               const TangentBlocks& blocks,
                                               const std::vector<PhiArgument>& arguments);

}  // namespace stiffbench
