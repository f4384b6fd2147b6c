#pragma once

#include <map>

#include "expr/graph.hpp"

namespace stiffbench {

/// The partial derivatives of `root` that are not identically zero, by the index of the input. Reverse mode:
/// the cost is in proportion to the size of that one expression.
std::map<std::size_t, NodeId> gradient(Graph& graph, NodeId root);

/// The derivatives of `roots` along one direction, in forward mode. `seed` gives that of each input and
/// slot.
std::vector<NodeId> tangents(Graph& graph, std::span<const NodeId> roots,
                             const std::function<NodeId(Node)>& seed);

}  // namespace stiffbench
