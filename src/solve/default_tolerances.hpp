// From the sizes of the states to an atol for each, where the user gives none.
#pragma once

#include "solve/pilot.hpp"

namespace stiffbench {

/// [grid]'s atol if it has one, in proportion to rtol, and else that of the sizes. Null stands for
/// `pilot_of`.
Tolerances default_tolerances(const Model& model, double rtol, const Sizes* sizes = nullptr);

/// For the true solution, in doubles or in double-doubles. Each atol is in proportion to rtol, so that a
/// looser run shows the error of a tighter one.
Tolerances reference_tolerances(const Model& model, double rtol);

/// For another member's first run, from the sizes of the model itself and the member's initial state.
Tolerances member_tolerances(const Model& model, const Sizes& nominal, const Member& member, double rtol);
/// After a run that had these peaks. If some state was too small for its atol, this lowers the tolerances and
/// returns true, and the run must be repeated. Only then is `noise` asked what rounding adds in a step.
bool tighten_for_member(const Model& model, const Sizes& nominal, std::vector<double>& peak,
                        const std::function<std::vector<double>()>& noise, Tolerances& tolerances);

}  // namespace stiffbench
