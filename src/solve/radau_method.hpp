#pragma once

#include "solve/method.hpp"
#include "step/adaptive_newton.hpp"

namespace stiffbench {

/// Adaptive Radau IIA with 3 or 5 stages, in the manner of Hairer and Wanner's RADAU5: an embedded estimate
/// filtered through the real Newton matrix, a predictive controller, and Jacobians and factors kept while
/// they serve.
std::unique_ptr<Method> make_radau_method(Backend& backend, std::size_t stages, const Tolerances& tolerances,
                                          Reuse reuse = Reuse::classic);

}  // namespace stiffbench
