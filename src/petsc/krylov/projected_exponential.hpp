// The small dense exponential at the heart of a shift-and-invert action.
#pragma once

#include <optional>
#include <vector>

#include "support/matrix.hpp"

namespace stiffbench {

/// The first column of exp(tau A), given H = inv(I - gamma A). Nothing if it is not finite.
std::optional<std::vector<double>> projected_exponential(const Matrix& h, double gamma, double tau);

/// H with every entry of its Hessenberg form moved by about one rounding of its norm.
Matrix perturbed(Matrix h);

}  // namespace stiffbench
