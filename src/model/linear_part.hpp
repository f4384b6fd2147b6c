// The L of y' = L y + N(t, y): the terms of f that are a constant times a state.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

/// The graph's input 0 is t, and the next `unknowns` are states. The `steady` ones after them never change,
/// as a cell's place does not; any later ones may.
struct InputCounts {
  std::size_t unknowns;
  std::size_t steady = 0;
};

/// The coefficients of those terms, as a tape with the outputs of the Jacobian's, whose pattern is
/// `partials`. It reads only the steady inputs, and holds the slots without any branches before them.
/// Products are multiplied out, so u*(1 - u) has the term u.
Tape compile_linear_part(const Formulas& formulas, const Pattern& partials, InputCounts inputs);

/// L in the order of the model's pattern. Refuses a model that is given as functions.
const std::vector<double>& linear_part(const Model& model);
/// That of a member, worked out anew.
std::vector<double> linear_part(const Model& model, const Member& member);

/// Whether there is such an L, and it is not zero.
bool has_linear_part(const Model& model);

}  // namespace stiffbench
