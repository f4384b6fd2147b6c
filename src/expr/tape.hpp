#pragma once

#include "expr/graph.hpp"
#include "support/double_double.hpp"

namespace stiffbench {

struct Instruction {
  Op op;
  std::uint8_t function;
  std::uint32_t result, a, b, c;
};

/// Part of a graph as straight-line code. Registers are the inputs, then the constants, then temporaries,
/// which are reused so that they stay in cache. Input 0 is the time.
struct Tape {
  std::size_t inputs = 0;
  std::size_t registers = 0;
  std::vector<DoubleDouble> constants;
  std::vector<Instruction> code;
  std::vector<std::uint32_t> outputs;
};

Tape compile(const Graph& graph, std::span<const NodeId> outputs, std::size_t inputs);

}  // namespace stiffbench
