// A graph compiled to a flat list of arithmetic instructions.
#pragma once

#include "expr/graph.hpp"
#include "support/double_double.hpp"
#include "support/once.hpp"

namespace stiffbench {

/// A row of one of the arrays that a tape works on. Inputs and outputs are used where the caller has them.
struct Place {
  enum Bank : std::uint32_t { registers, time, inputs, outputs };
  Bank bank;
  std::uint32_t row;
};

struct Instruction {
  Op op;
  std::uint16_t index;  // of the function or the list
  Place result, a, b, c;
};

class MachineCode;

/// Part of a graph as straight-line code. The registers are the constants, then temporaries, which are reused
/// so that they stay in cache.
struct Tape {
  std::size_t registers = 0;
  std::vector<DoubleDouble> constants;
  std::vector<Instruction> code;
  /// The constants that a lane holds, as register and position among its held values. Branches start as NaN,
  /// and slots at their nominal values.
  std::vector<std::pair<std::size_t, std::size_t>> held;
  Lists lists;
  /// By `machine_code_slot`, when first needed. Null if there can be none.
  std::array<Once<std::shared_ptr<const MachineCode>>, 3> machine_code;
};

/// The graph's input 0 is the time, and its input i is row i - 1 of the inputs. A lane holds its slots
/// after the branches of this many `switches`.
Tape compile(const Graph& graph, std::span<const NodeId> outputs, std::size_t switches = 0);

/// What it costs, roughly, in additions.
std::size_t operations_in(const Tape& tape);

}  // namespace stiffbench
