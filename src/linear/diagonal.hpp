// Phi functions and linear systems of a diagonal L, which is given as a vector. They serve every back end.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

std::unique_ptr<PhiFunctions> make_diagonal_phi(const Backend& backend, std::vector<PhiArgument> arguments);

/// I - g h L.
std::unique_ptr<LinearSystem> make_diagonal_system(const Backend& backend, double g);

}  // namespace stiffbench
