// What --gradient differentiates by.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

struct Direction {
  std::string name;
  /// If so, the derivative is by its logarithm, unless it is 0.
  bool is_parameter = false;
  /// The unknowns that it moves at the start of a step: one state, a whole field, or a parameter that events
  /// change. None for any other parameter.
  std::vector<std::size_t> states = {};
};

/// The names may be parameters, states, fields, cells such as "u[3,4]", and the word "parameters".
std::vector<Direction> find_directions(const Model& model, const std::vector<std::string>& names);

/// The factor that turns a derivative by a parameter of this value into the one that is reported.
inline double relative_unit(double value) {
  return value == 0 || !std::isfinite(value) ? 1 : value;
}

}  // namespace stiffbench
