#pragma once

#include <map>

#include "expr/graph.hpp"

namespace stiffbench {

/// The partial derivatives of `root` that are not identically zero, by the index of the input. Reverse mode:
/// the cost is in proportion to the size of that one expression.
std::map<std::size_t, NodeId> gradient(Graph& graph, NodeId root);

/// That of each root. If they would outgrow the limit on operations, it says so long before they do.
std::vector<std::map<std::size_t, NodeId>> gradients(Graph& graph, std::span<const NodeId> roots);

/// As `gradient`, but by the node of each input and each slot.
std::map<NodeId, NodeId> gradient_by_leaves(Graph& graph, NodeId root);
/// The share of a derivative that comes through one leaf. Where one factor is 0 and the other singular, it is
/// 0.
NodeId chained(Graph& graph, NodeId change, NodeId partial);

/// The derivatives of `roots` along one direction, in forward mode. `seed` gives that of each input and
/// slot.
std::vector<NodeId> tangents(Graph& graph, std::span<const NodeId> roots,
                             const std::function<NodeId(Node)>& seed);

}  // namespace stiffbench
