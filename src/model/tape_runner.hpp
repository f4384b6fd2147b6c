#pragma once

#include <algorithm>

#include "lanes/kernels.hpp"

namespace stiffbench {

/// A tape with its registers, which are made when first needed.
class TapeRunner {
 public:
  TapeRunner(const Tape& tape, const Kernels& kernels) : tape_(tape), kernels_(kernels) {}

  void operator()(In t, In inputs, Out outputs) {
    if (registers_.hi.empty()) prepare(registers_.hi, &DoubleDouble::hi);
    kernels_.run(tape_, registers_.hi, t, inputs, outputs);
  }

  void operator()(PreciseIn t, PreciseIn inputs, PreciseOut outputs) {
    if (registers_.hi.empty()) prepare(registers_.hi, &DoubleDouble::hi);
    if (registers_.lo.empty()) prepare(registers_.lo, &DoubleDouble::lo);
    kernels_.run_precise(tape_, registers_, t, inputs, outputs);
  }

 private:
  void prepare(Array& plane, double DoubleDouble::*part) const {
    plane.resize(tape_.registers * kernels_.width);
    for (std::size_t i = 0; i < tape_.constants.size(); ++i) {
      std::ranges::fill(block(plane, i, kernels_.width), tape_.constants[i].*part);
    }
  }

  const Tape& tape_;
  const Kernels& kernels_;
  PreciseArray registers_;
};

}  // namespace stiffbench
