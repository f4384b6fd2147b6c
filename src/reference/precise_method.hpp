// Steps in double-doubles, right to the last digit of a double.
#pragma once

#include "solve/method.hpp"

namespace stiffbench {

inline constexpr std::size_t reference_stages = 5;

/// Radau IIA of order 9 with step doubling. Residuals are in double-doubles and the Newton matrix in doubles.
/// Each accepted step adds the estimated error of its largest component to its lane of `errors`.
MethodMaker precise_method(Out errors);

}  // namespace stiffbench
