#include "expr/symbol.hpp"

namespace stiffbench {

std::vector<NodeId> without_symbols(Graph& graph, std::span<const NodeId> roots) {
  const auto could_cancel = [&](NodeId factor, NodeId singular) {
    return graph[singular].may_be_singular && !graph.is_constant(factor);
  };
  return graph.rewrite(roots, [&](NodeId id) {
    const Node node = graph[id];
    const auto [a, b, c] = node.operand;
    switch (node.op) {
      case Op::copy: return a;
      case Op::add: return graph.add(a, b);
      case Op::subtract: return graph.subtract(a, b);
      case Op::multiply: return graph.multiply(a, b);
      case Op::multiply_strong:
        return graph.multiply(a, b, could_cancel(a, b) || could_cancel(b, a) ? node.op : Op::multiply);
      case Op::divide: return graph.divide(a, b);
      case Op::select: return graph.select(a, b, c);
      default: return graph.is_call(id, "pow") ? graph.power(a, b) : id;
    }
  });
}

NodeId without_symbols(Graph& graph, NodeId root) {
  return without_symbols(graph, {&root, 1})[0];
}

}  // namespace stiffbench
