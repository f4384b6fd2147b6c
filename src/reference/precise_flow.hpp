// The flow of a small model in double-doubles, right to the last digit of a double.
#pragma once

#include "reference/flow.hpp"

namespace stiffbench {

inline constexpr std::size_t reference_stages = 5;

/// Radau IIA of order 9 with step doubling. Residuals are in double-doubles and the Newton matrix in doubles.
/// Each lane has its own step size.
std::unique_ptr<Flow> make_precise_flow(std::unique_ptr<Backend> backend, double looseness);

}  // namespace stiffbench
