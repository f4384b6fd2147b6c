#pragma once

#include <algorithm>

#include "lanes/machine_code.hpp"

namespace stiffbench {

/// A tape with its registers, which are made when first needed.
class TapeRunner {
 public:
  TapeRunner(const Tape& tape, const Kernels& kernels) : tape_(tape), kernels_(kernels) {}

  /// `held` has `lanes` values for each switch and slot. They repeat across the kernels' width.
  void follow(In held, std::size_t lanes) {
    if (!tape_.held.empty()) held_ = held;
    lanes_ = lanes;
  }

  void operator()(In t, In inputs, Out outputs) {
    if (registers_.hi.empty()) prepare(registers_.hi, &DoubleDouble::hi);
    if (!held_.empty()) load_held();
    if (!code_)
      code_ = tape_.machine_code[machine_code_slot(kernels_)].get([&] { return assemble(tape_, kernels_); });
    if (*code_) return (*code_)->run(kernels_, registers_.hi, t, inputs, outputs, scratch_);
    kernels_.run(tape_, registers_.hi, t, inputs, outputs);
  }

  void operator()(PreciseIn t, PreciseIn inputs, PreciseOut outputs) {
    if (registers_.hi.empty()) prepare(registers_.hi, &DoubleDouble::hi);
    if (registers_.lo.empty()) prepare(registers_.lo, &DoubleDouble::lo);
    if (!held_.empty()) load_held();
    kernels_.run_precise(tape_, registers_, t, inputs, outputs);
  }

 private:
  void load_held() {
    const std::size_t width = kernels_.width;
    if (width == 1) {
      for (const auto& [row, which] : tape_.held) registers_.hi[row] = held_[which];
      return;
    }
    for (const auto& [row, which] : tape_.held) {
      const Out into = block(registers_.hi, row, width);
      if (lanes_ == 1) std::ranges::fill(into, held_[which]);
      for (std::size_t first = 0; lanes_ > 1 && first < width; first += lanes_)
        std::ranges::copy(block(held_, which, lanes_), &into[first]);
    }
  }

  void prepare(Array& plane, double DoubleDouble::*part) const {
    plane.resize(tape_.registers * kernels_.width);
    for (std::size_t i = 0; i < tape_.constants.size(); ++i) {
      std::ranges::fill(block(plane, i, kernels_.width), tape_.constants[i].*part);
    }
  }

  const Tape& tape_;
  const Kernels& kernels_;
  PreciseArray registers_;
  std::optional<std::shared_ptr<const MachineCode>> code_;
  Array scratch_;
  In held_;
  std::size_t lanes_ = 1;
};

}  // namespace stiffbench
