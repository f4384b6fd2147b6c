// Whether the end of an adaptive run can be vouched for.
#pragma once

#include "solve/pilot.hpp"

namespace stiffbench {

struct Objection {
  /// Empty if there is none.
  std::string text;
  /// Whether it is so grave that the result must not be used.
  bool fatal = false;
};

/// Compares the state at t with that of the pilot, which should have run to t, and if they differ, with that
/// of a tighter run of Radau5. Not in a group.
Objection check_result(const Model& model, const Pilot& pilot, const Tolerances& tolerances, double t, In y);

}  // namespace stiffbench
