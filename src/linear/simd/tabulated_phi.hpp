#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// For one lane and a Z that may serve many steps. Forming a phi function as a matrix takes n of `actions`,
/// so it is done once that many have been spent on it. From then on, an action is one product.
std::unique_ptr<PhiFunctions> tabulate_phi(std::unique_ptr<PhiFunctions> actions, std::size_t n,
                                           std::size_t arguments);

}  // namespace stiffbench
