#pragma once

#include "backend/stepper.hpp"

namespace stiffbench {

/// What `check` measures of a scheme. An order is NaN if the errors do not show one, and infinite if they are
/// at rounding level even for long steps.
struct SchemeMeasurements {
  double order;
  double order_with_time;
  double order_frozen;
  /// y1/y for y' = lambda y at these z = h lambda; NaN where the step fails.
  std::vector<std::pair<double, double>> growth;
};

SchemeMeasurements measure_scheme(const Scheme& scheme, const BackendOptions& options = {});

}  // namespace stiffbench
