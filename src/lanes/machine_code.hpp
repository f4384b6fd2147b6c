// Tapes as machine code. On one lane, reading an instruction costs ten times as much as carrying it out.
#pragma once

#include "lanes/kernels.hpp"

namespace stiffbench {

class MachineCode {
 public:
  virtual ~MachineCode() = default;
  /// Gives the bits of `kernels.run`. Of the registers, it only reads the constants.
  virtual void run(const Kernels& kernels, In registers, In t, In inputs, Out outputs) = 0;
};

/// Whether these kernels are of the kind that machine code stands in for: one lane, with AVX2 or AVX-512.
bool suits_machine_code(const Kernels& kernels);

/// Null in a build without Xbyak, and where the system refuses executable memory.
std::shared_ptr<MachineCode> assemble(const Tape& tape);

}  // namespace stiffbench
