// Finding the operation of f that is to blame, so that a message can name it with its values.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

// Each text is empty if there is nothing to blame, or if the model is not given by equations. Times are on
// the model's clock. The ranks of a group ask together, and get the same text. `slots` are the member's, or
// empty for the nominal ones.

/// The operation that makes f infinite or NaN at this point.
std::string explain_not_finite(const Model& model, double clock, In y, In slots = {});

/// An operation that has no value or no finite slope somewhere within these bounds around the point.
std::string explain_edge(const Model& model, double clock, In y, Interval times, In slack, In slots = {});

/// By state, how far rounding takes f from its value in higher precision. Zeros if that cannot be told.
std::vector<double> rounding_of_rhs(const Model& model, double clock, In y, In slots = {});
/// The sum in this state's equation that loses the most digits. States count through the whole model.
std::string explain_rounding(const Model& model, double clock, In y, std::size_t state, In slots = {});

/// Such as "T < 20".
std::string describe_switch(const Model& model, std::size_t which);
/// The conditions on fields, such as "c < 1", joined by "or". Empty if there is none.
std::string describe_field_conditions(const Model& model);

}  // namespace stiffbench
