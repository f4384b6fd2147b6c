// Numbers that stay symbols, so that expressions can be differentiated by them.
#pragma once

#include "expr/graph.hpp"

namespace stiffbench {

/// A copy of a constant that is not folded. Whatever evaluates a graph needs no case for it.
inline NodeId make_symbol(Graph& graph, double value, std::size_t number) {
  return graph.make(Op::copy, {graph.constant(value)}, static_cast<std::uint32_t>(number + 1));
}
inline bool is_symbol(const Node& node) {
  return node.op == Op::copy && node.index != 0;
}
inline std::size_t symbol_number(const Node& node) {
  return node.index - 1;
}

/// `roots` with each symbol as its value, folded and simplified.
std::vector<NodeId> without_symbols(Graph& graph, std::span<const NodeId> roots);
NodeId without_symbols(Graph& graph, NodeId root);

}  // namespace stiffbench
