#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// Phi functions by lanes. Each lane takes the cheaper of two ways: the series on vectors in equal substeps,
/// which needs only the sparse Jacobian, or doublings of a full matrix.
std::unique_ptr<PhiFunctions> make_simd_phi(const Backend& backend,
                                            const std::vector<PhiArgument>& arguments);

/// Whether `make_simd_tangent_phi` suits the tangent systems of this back end's model.
bool has_simd_tangent_phi(const Backend& backend);
/// The same for the pattern of such a system, whose blocks follow each other.
std::unique_ptr<PhiFunctions> make_simd_tangent_phi(const Backend& backend, const Pattern& system,
                                                    const std::vector<PhiArgument>& arguments);

}  // namespace stiffbench
