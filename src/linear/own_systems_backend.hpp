#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// Whether a model is too large for simd's full matrices, but better served by its factorisations than by
/// PETSc's.
bool own_systems_pay(const Model& model, const BackendOptions& options);

/// One lane, with our own factors for each n-by-n system. `library` does the rest, and takes over where
/// pivots grow.
std::unique_ptr<Backend> make_own_systems_backend(std::unique_ptr<Backend> library);

}  // namespace stiffbench
