// The order that a scheme keeps on Prothero and Robinson's stiff problem.
#pragma once

#include <optional>

#include "step/stepper.hpp"

namespace stiffbench {

/// From the errors at t = 1 on y' = lambda (y - sin(t + 0.3)) + cos(t + 0.3), with `steps` and half as many.
struct StiffOrder {
  double order;
  double lambda;
  int steps;
  double error;
};

/// With lambda = -1e6 and 32 steps; but with -1e3 if a stage overflows, and with fewer steps if the errors
/// are only rounding. Nothing if the scheme is unstable there, or if that does not help.
std::optional<StiffOrder> measure_stiff_order(const Scheme& scheme);

}  // namespace stiffbench
