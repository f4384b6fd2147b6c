// Newton's method for the values on walls whose conditions are not linear.
#pragma once

#include "model/tape_runner.hpp"

namespace stiffbench {

/// The `root_starts` and `root_steps` of `CellEquations`.
struct WallTapes {
  std::size_t roots = 0;
  Tape starts;
  Tape steps;
};

class WallSolver {
 public:
  WallSolver(const WallTapes& tapes, const Kernels& kernels);

  /// As `TapeRunner::follow`.
  void follow(In held, std::size_t lanes) {
    start_tape_.follow(held, lanes);
    step_tape_.follow(held, lanes);
  }

  /// Fills in the roots, which are the last rows of a batch of cells' inputs. A root that is not found is
  /// NaN.
  void operator()(In t, Out inputs);

 private:
  /// Takes a step in one lane, unless its conditions are met. Returns whether it did.
  bool improve(std::size_t lane, bool last, Out roots) const;

  std::size_t roots_;
  std::size_t width_;
  TapeRunner start_tape_;
  TapeRunner step_tape_;
  Array starts_;
  Array steps_;
};

}  // namespace stiffbench
