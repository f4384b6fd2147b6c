#pragma once

#include "backend/backend.hpp"

namespace stiffbench {

/// One pair per SIMD lane.
std::unique_ptr<Backend> make_simd_backend(const Model& model, const Kernels& kernels);

}  // namespace stiffbench
