// How each file of kernels fills in its part of the table.
#pragma once

#include "lanes/kernels.hpp"

namespace stiffbench {

// Each fills in its part of a table whose `set` and `width` are given.
void install_tape(Kernels& kernels);
void install_vector(Kernels& kernels);
void install_stage(Kernels& kernels);
void install_lu(Kernels& kernels);
void install_phi(Kernels& kernels);
void install_doubling(Kernels& kernels);

}  // namespace stiffbench

/// Defines `name` to call the function of that name that Highway compiled for the table's instruction set.
#define STIFFBENCH_DISPATCH(name)                                              \
  void stiffbench::name(Kernels& kernels) {                                    \
    void (*chosen)(Kernels&) = nullptr;                                        \
    if (kernels.set == InstructionSet::avx512) chosen = HWY_CHOOSE_AVX3(name); \
    if (kernels.set == InstructionSet::avx2) chosen = HWY_CHOOSE_AVX2(name);   \
    (chosen != nullptr ? chosen : &HWY_STATIC_DISPATCH(name))(kernels);        \
  }
