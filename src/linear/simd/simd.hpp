#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// With more states, a batch's full matrices take gigabytes, and phi functions by doubling seconds.
inline constexpr std::size_t simd_limit = 512;

/// One pair per SIMD lane.
std::unique_ptr<Backend> make_simd_backend(const Model& model, const Kernels& kernels);

}  // namespace stiffbench
