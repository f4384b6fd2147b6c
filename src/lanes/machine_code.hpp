// Tapes as x86 machine code. On one lane, reading an instruction costs ten times as much as carrying it out.
#pragma once

#include "lanes/kernels.hpp"

namespace stiffbench {

class MachineCode {
 public:
  virtual ~MachineCode() = default;
  /// Gives the bits of `kernels.run`. Of the registers, it only reads the constants. `scratch` starts empty,
  /// and serves one caller of this code.
  virtual void run(const Kernels& kernels, In registers, In t, In inputs, Out outputs,
                   Array& scratch) const = 0;
};

/// For kernels of this width. Null if they are the portable ones, for a long tape on a batch, in a build
/// without Xbyak, and where the system refuses executable memory.
std::shared_ptr<const MachineCode> assemble(const Tape& tape, const Kernels& kernels);

/// Where to keep what `assemble` gives for these kernels, of three places.
inline std::size_t machine_code_slot(const Kernels& kernels) {
  return kernels.set == InstructionSet::portable ? 0 : kernels.width == 1 ? 1 : 2;
}

}  // namespace stiffbench
