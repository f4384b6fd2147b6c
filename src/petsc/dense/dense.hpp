// The plain back end, on dense matrices, that the others are tested against.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// PETSc dense matrices and LU, one pair at a time: the plain back end that the others are tested against.
std::unique_ptr<Backend> make_dense_backend(const Model& model, const BackendOptions& options);

}  // namespace stiffbench
