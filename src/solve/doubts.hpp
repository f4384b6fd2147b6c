// Whether the end of an adaptive run can be vouched for.
#pragma once

#include "solve/span_run.hpp"

namespace stiffbench {

struct Doubt {
  /// Empty if there is none.
  std::string text;
  /// Whether it is so grave that the result must not be used.
  bool hopeless = false;
};

/// Compares the state at t with the pilot's, and if they differ, with that of a tighter run of Radau5.
Doubt find_doubt(const Model& model, const Tolerances& tolerances, double t, In y);

}  // namespace stiffbench
