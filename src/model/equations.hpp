// From the graph of a model's equations to tapes for f and its derivatives.
#pragma once

#include "expr/graph.hpp"
#include "model/model.hpp"

namespace stiffbench {

/// Right-hand sides and their exact derivatives, as tapes.
struct Equations {
  Tape rhs;
  Tape jacobian;
  Tape diagonal;  // of the Jacobian; not with [space]
  Tape time_derivative;
  /// What `jacobian` gives: rows are equations, and column j is input j + 1.
  Pattern partials;
};

/// Inputs 1 to `unknowns` are those to differentiate by. The model must have its initial
/// state, and gains all that can be read off the equations: switches, signs and the events' tapes.
Equations differentiate(Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns, Model& model);

/// The same functions, written so that they lose less to rounding.
std::vector<NodeId> refine(Graph& graph, std::span<const NodeId> roots, const Model& model);

/// A tape that reads the model's slots where its lanes hold them. The model must have all its switches.
Tape compile_for(const Model& model, Graph& graph, std::span<const NodeId> outputs);

/// Completes a model without [space], whose inputs are t and then its states.
void assemble_ode(Graph& graph, std::span<const NodeId> rhs, std::span<const NodeId> initial, Model& model);

}  // namespace stiffbench
