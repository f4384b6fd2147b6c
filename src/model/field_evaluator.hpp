// Evaluating a [space] model, cell by cell.
#pragma once

#include "model/stencil.hpp"

namespace stiffbench {

/// Completes a model with [space] from its equations, whose inputs are the stencil's atoms. The model gets
/// this rank's share of the cells.
void assemble_fields(Stencil& stencil, std::span<const NodeId> rhs, std::span<const NodeId> initial,
                     Model& model, const Group& group);

}  // namespace stiffbench
