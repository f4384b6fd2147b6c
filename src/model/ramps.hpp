// A field that is used up at a rate which is not smooth at 0, as by sqrt(c) or if(c > 0, k, 0), has cells
// that rest at that very point, where Newton's method cannot settle. A straight line across the last few
// tolerances above 0 gives them an ordinary stiff equilibrium instead.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

/// `rhs` of a model with [space], with such lines for the fields that cannot be negative. Sets the model's
/// `ramps`. While their slots are 0, the values are those of `rhs`.
std::vector<NodeId> add_ramps(Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns, Model& model);

}  // namespace stiffbench
