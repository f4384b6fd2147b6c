#pragma once

#include "backend/backend.hpp"

namespace stiffbench {

/// Phi functions by lanes. Each lane takes the cheaper of two ways: the series on vectors in equal substeps,
/// which needs only the sparse Jacobian, or doublings of a full matrix.
std::unique_ptr<PhiFunctions> make_simd_phi(const Backend& backend,
                                            const std::vector<PhiArgument>& arguments);

}  // namespace stiffbench
