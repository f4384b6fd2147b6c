// The back end for large sparse models, on PETSc and SLEPc.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// PETSc AIJ matrices, KSP for solves, and SLEPc Krylov actions for phi functions. It forms no n-by-n dense
/// matrix.
std::unique_ptr<Backend> make_krylov_backend(const Model& model, const BackendOptions& options);

}  // namespace stiffbench
