#include "expr/tape.hpp"

#include <algorithm>

namespace stiffbench {
namespace {

class Compiler {
 public:
  Compiler(const Graph& graph, std::span<const NodeId> outputs)
      : graph_(graph), outputs_(outputs), uses_(graph.size()), place_of_(graph.size()) {}

  Tape run(std::size_t switches) {
    const std::vector<NodeId> order = graph_.reachable(outputs_);
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      ++uses_[outputs_[i]];
      place_of_[outputs_[i]] = place(Place::outputs, i);
    }
    for (const NodeId id : order) {
      const Node& node = graph_[id];
      for (const NodeId operand : node.arguments()) ++uses_[operand];
      if (node.op == Op::input)
        place_of_[id] = node.index == 0 ? place(Place::time, 0) : place(Place::inputs, node.index - 1);
      if (node.op == Op::held) tape_.held.emplace_back(tape_.registers, node.index);
      if (node.op == Op::slot) tape_.held.emplace_back(tape_.registers, switches + node.index);
      if (node.operands == 0 && node.op != Op::input) {
        place_of_[id] = place(Place::registers, tape_.registers++);
        tape_.constants.push_back(DoubleDouble::from(node.op == Op::held ? not_a_number : node.value));
      }
    }
    std::vector<Node> fused;
    fused.reserve(order.size());
    for (const NodeId id : order) fused.push_back(fuse(graph_[id]));
    for (std::size_t i = 0; i < order.size(); ++i) {
      if (fused[i].operands > 0 && uses_[order[i]] > 0) emit(order[i], fused[i]);
    }
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      const Place from = place_of_[outputs_[i]];
      if (from.bank != Place::outputs || from.row != i)
        tape_.code.push_back({Op::copy, 0, place(Place::outputs, i), from, from, from});
    }
    tape_.lists = graph_.lists();
    return std::move(tape_);
  }

 private:
  static Place place(Place::Bank bank, std::size_t row) { return {bank, static_cast<std::uint32_t>(row)}; }

  /// Merges a product into the sum that is its only user. A shared product stays, so that a rate which
  /// enters two equations with opposite signs still cancels exactly.
  Node fuse(Node node) {
    if (node.op != Op::add && node.op != Op::subtract) return node;
    for (const std::size_t side : {1U, 0U}) {
      const NodeId id = node.operand[side];
      if (graph_[id].op != Op::multiply || uses_[id] != 1) continue;
      uses_[id] = 0;
      const Op difference = side == 0 ? Op::multiply_subtract : Op::negative_multiply_add;
      return {.op = node.op == Op::add ? Op::multiply_add : difference,
              .operand = {graph_[id].operand[0], graph_[id].operand[1], node.operand[1 - side]},
              .operands = 3};
    }
    return node;
  }

  void emit(NodeId id, const Node& node) {
    for (const NodeId operand : node.arguments()) {
      if (--uses_[operand] == 0 && graph_[operand].operands > 0) free_.push_back(place_of_[operand]);
    }
    if (place_of_[id].bank != Place::outputs) {
      if (free_.empty()) free_.push_back(place(Place::registers, tape_.registers++));
      place_of_[id] = free_.back();
      free_.pop_back();
    }
    const auto [a, b, c] = node.operand;
    tape_.code.push_back({node.op, static_cast<std::uint16_t>(node.index), place_of_[id], place_of_[a],
                          place_of_[b], place_of_[c]});
  }

  const Graph& graph_;
  std::span<const NodeId> outputs_;
  std::vector<std::uint32_t> uses_;
  std::vector<Place> place_of_;
  std::vector<Place> free_;
  Tape tape_;
};

}  // namespace

Tape compile(const Graph& graph, std::span<const NodeId> outputs, std::size_t switches) {
  return Compiler(graph, outputs).run(switches);
}

std::size_t operations_in(const Tape& tape) {
  std::size_t sum = 0;
  for (const Instruction& instruction : tape.code) {
    const Op op = instruction.op;
    sum += op == Op::call ? 20 : op == Op::divide || op == Op::sqrt || op == Op::multiply_strong ? 4 : 1;
  }
  return sum;
}

}  // namespace stiffbench
