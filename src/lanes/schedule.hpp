// A tape rearranged as machine code needs it.
#pragma once

#include "expr/tape.hpp"

namespace stiffbench {

/// Each value is assigned once, and the calls that do not depend on each other stand together. So a function
/// can fill whole vectors with its arguments, and the arithmetic between two rounds of calls is one stretch.
struct Schedule {
  /// Beyond the banks of `Place`: the arguments and results of calls, and then room for the code's own use.
  static constexpr std::uint32_t scratch = 4;
  /// The arrays of a call are padded to a multiple of this.
  static constexpr std::uint32_t padding = 8;

  struct Cell {
    std::uint32_t bank;
    std::uint32_t row;
  };
  struct Step {
    Op op;
    std::uint32_t result;
    std::array<std::uint32_t, 3> operands;
  };
  /// One function or list, applied to arrays that start at these rows of the scratch.
  struct Call {
    Op op;
    std::size_t index;
    std::uint32_t count = 0;
    std::uint32_t x = 0, y = 0, out = 0;
  };
  struct Round {
    std::vector<Step> steps;
    std::vector<Call> calls;  // after the steps
  };

  /// By value: where it is found, if no step makes it, and else where it must be stored, if anywhere.
  std::vector<std::optional<Cell>> homes;
  std::vector<Round> rounds;
  std::uint32_t scratch_rows = 0;

  /// A tape without calls keeps its order, and may work in place on its outputs.
  explicit Schedule(const Tape& tape);
};

}  // namespace stiffbench
