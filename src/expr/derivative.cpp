#include "expr/derivative.hpp"

#include <cmath>
#include <ranges>

#include "expr/build.hpp"
#include "expr/functions.hpp"
#include "expr/size_limit.hpp"

namespace stiffbench {
namespace {

/// One link of the chain rule. Where a factor vanishes and the other is singular, the link counts as zero.
NodeId chain(Graph& g, NodeId adjoint, NodeId partial) {
  const auto can_cancel = [&](NodeId zero, NodeId singular) {
    return g[singular].may_be_singular && (!g.is_constant(zero) || g.is(zero, 0));
  };
  const bool guarded = can_cancel(adjoint, partial) || can_cancel(partial, adjoint);
  return g.multiply(adjoint, partial, guarded ? Op::multiply_strong : Op::multiply);
}

NodeId function_partial(Graph& g, NodeId id, std::size_t which) {
  const Node node = g[id];
  const Function& function = functions()[node.index];
  if (which >= function.arguments) return g.constant(0);
  const auto lookup = [&](const std::string& name) -> std::optional<NodeId> {
    if (name == "x") return node.operand[0];
    if (name == "y") return node.operand[1];
    return name == "f" ? std::optional(id) : std::nullopt;
  };
  return build(g, parse_expression(which == 0 ? function.by_x : function.by_y, {}), {lookup});
}

/// What the node's adjoint passes on to its operand number `which`. A partial derivative is a plain
/// factor, so this also takes that operand's tangent to the node.
NodeId pull_back(Graph& g, NodeId id, std::size_t which, NodeId adjoint) {
  const Node node = g[id];
  const auto [a, b, c] = node.operand;
  const NodeId zero = g.constant(0);
  switch (node.op) {
    case Op::copy:
    case Op::add: return adjoint;
    case Op::subtract: return which == 0 ? adjoint : g.negate(adjoint);
    case Op::negate: return g.negate(adjoint);
    case Op::multiply:
    case Op::multiply_strong: return chain(g, adjoint, which == 0 ? b : a);
    case Op::divide:
      return chain(g, adjoint, which == 0 ? g.divide(g.constant(1), b) : g.negate(g.divide(id, b)));
    case Op::sqrt: return chain(g, adjoint, g.divide(g.constant(0.5), id));
    case Op::abs: return chain(g, adjoint, g.sign(a));
    case Op::select:
      if (which == 0) return zero;
      return which == 1 ? g.select(a, adjoint, zero) : g.select(a, zero, adjoint);
    case Op::call: return chain(g, adjoint, function_partial(g, id, which));
    default: return zero;
  }
}

/// Calls `take(leaf, partial)` for the inputs of `root`, and with `by_slots` for its slots too.
template <class Take>
void sweep_back(Graph& graph, NodeId root, bool by_slots, Take take) {
  std::unordered_map<NodeId, NodeId> adjoints{{root, graph.constant(1)}};
  const std::vector<NodeId> order = graph.reachable({&root, 1});
  for (auto id = order.rbegin(); id != order.rend(); ++id) {
    const auto found = adjoints.find(*id);
    if (found == adjoints.end() || graph.is(found->second, 0)) continue;
    const NodeId adjoint = found->second;
    const Node node = graph[*id];
    if (node.op == Op::input || (by_slots && node.op == Op::slot)) take(*id, adjoint);
    for (std::size_t which = 0; which < node.operands; ++which) {
      if (by_slots ? graph.is_constant(node.operand[which]) : graph[node.operand[which]].invariant) continue;
      const NodeId share = pull_back(graph, *id, which, adjoint);
      const auto [entry, first] = adjoints.try_emplace(node.operand[which], share);
      if (!first) entry->second = graph.add(entry->second, share);
    }
  }
}

/// The nodes and the entries of a Jacobian. Each of either is an operation.
struct JacobianSize {
  std::size_t nodes = 0;
  std::size_t entries = 0;

  [[nodiscard]] std::size_t operations() const { return std::max(nodes, entries); }
};

/// What the rows of `roots` add for each row, judged by a few of them.
double sampled_row_size(Graph& graph, std::span<const NodeId> roots) {
  constexpr std::size_t most_samples = 32;
  const std::size_t samples = std::min(most_samples, roots.size());
  JacobianSize size;
  const std::size_t before = graph.size();
  for (std::size_t k = 0; k < samples; ++k)
    size.entries += gradient(graph, roots[k * roots.size() / samples]).size();
  size.nodes = graph.size() - before;
  return static_cast<double>(size.operations()) / static_cast<double>(samples);
}

}  // namespace

std::map<std::size_t, NodeId> gradient(Graph& graph, NodeId root) {
  std::map<std::size_t, NodeId> partials;
  sweep_back(graph, root, false, [&](NodeId leaf, NodeId partial) { partials[graph[leaf].index] = partial; });
  return partials;
}

std::vector<std::map<std::size_t, NodeId>> gradients(Graph& graph, std::span<const NodeId> roots) {
  // Enough to judge by, and made in under a second.
  std::size_t next_forecast = most_graph_nodes / 40;
  const std::size_t before = graph.size();
  JacobianSize size;
  std::vector<std::map<std::size_t, NodeId>> rows;
  for (const NodeId root : roots) {
    size.entries += rows.emplace_back(gradient(graph, root)).size();
    size.nodes = graph.size() - before;
    if (size.entries > most_graph_nodes) refuse_graph_size();
    const std::span<const NodeId> rest = roots.subspan(rows.size());
    if (size.operations() < next_forecast || rest.empty()) continue;
    next_forecast = 2 * size.operations();
    // The rows so far and a sample of the rest must both say so, as a few full rows can mislead either.
    const auto done = static_cast<double>(size.operations());
    const double room = (static_cast<double>(most_graph_nodes) - done) / static_cast<double>(rest.size());
    if (done / static_cast<double>(rows.size()) > room && sampled_row_size(graph, rest) > room)
      refuse_graph_size();
  }
  return rows;
}

std::map<NodeId, NodeId> gradient_by_leaves(Graph& graph, NodeId root) {
  std::map<NodeId, NodeId> partials;
  sweep_back(graph, root, true, [&](NodeId leaf, NodeId partial) { partials[leaf] = partial; });
  return partials;
}

NodeId chained(Graph& graph, NodeId change, NodeId partial) {
  return chain(graph, change, partial);
}

std::vector<NodeId> tangents(Graph& graph, std::span<const NodeId> roots,
                             const std::function<NodeId(Node)>& seed) {
  const NodeId zero = graph.constant(0);
  std::unordered_map<NodeId, NodeId> found;
  for (const NodeId id : graph.reachable(roots)) {
    const Node node = graph[id];
    NodeId sum = node.op == Op::input || node.op == Op::slot ? seed(node) : zero;
    for (std::size_t which = 0; which < node.operands; ++which) {
      const NodeId change = found[node.operand[which]];
      if (!graph.is(change, 0)) sum = graph.add(sum, pull_back(graph, id, which, change));
    }
    found[id] = sum;
  }
  std::vector<NodeId> result;
  for (const NodeId id : roots) result.push_back(found[id]);
  return result;
}

}  // namespace stiffbench
