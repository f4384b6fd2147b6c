#pragma once

#include "step/stepper.hpp"

namespace stiffbench {

/// Any Runge-Kutta tableau, solved block by block to rounding level. The result does not depend on which
/// Jacobian Newton uses, so a frozen one is ignored.
std::unique_ptr<Stepper> make_implicit_stepper(Backend& backend, const Tableau& tableau,
                                               const StepperOptions& options);

}  // namespace stiffbench
