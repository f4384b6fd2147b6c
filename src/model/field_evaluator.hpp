#pragma once

#include "expr/graph.hpp"
#include "model/model.hpp"

namespace stiffbench {

/// Completes a model with [space] from one cell's equations, whose inputs are `StencilInputs`.
void assemble_fields(Graph& graph, std::span<const NodeId> rhs, std::span<const NodeId> initial,
                     const Space& space, Model& model);

}  // namespace stiffbench
