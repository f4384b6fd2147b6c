// Steps of the schemes that need no Newton iteration.
#pragma once

#include "step/stepper.hpp"

namespace stiffbench {

/// Executes a plan. It allocates nothing in a step.
std::unique_ptr<Stepper> make_plan_stepper(Backend& backend, const Plan& plan, const StepperOptions& options);

}  // namespace stiffbench
