#include "model/slots.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {
namespace {

/// A parameter that is 0 takes its terms out of the equations as they are read, even one like k*log(y) at
/// y = 0. This does the same at run time, for the products that need it.
class ZeroFactors {
 public:
  explicit ZeroFactors(Graph& graph) : g_(graph) {}

  NodeId operator()(NodeId id) {
    const Node node = g_[id];
    if (node.invariant || node.operands == 0) return id;
    const auto [a, b, unused] = node.operand;
    const std::optional<NodeId> left = factor_of(a);
    if (left && (node.op == Op::negate || (node.op == Op::divide && g_[b].invariant))) factors_[id] = *left;
    const std::optional<NodeId> right = factor_of(b);
    if (node.op != Op::multiply || !(left || right)) return id;
    const NodeId zero = g_.constant(0);
    const NodeId both = left && right ? g_.select(*left, *right, zero) : left ? *left : *right;
    if ((left && is_singular(b)) || (right && is_singular(a))) id = g_.select(both, id, zero);
    factors_[id] = both;
    return id;
  }

 private:
  [[nodiscard]] bool is_singular(NodeId id) const { return g_[id].may_be_singular && !g_[id].invariant; }

  /// An invariant node that is 0 if a parameter among the factors is.
  [[nodiscard]] std::optional<NodeId> factor_of(NodeId id) const {
    if (g_[id].invariant) return g_.is_constant(id) ? std::nullopt : std::optional(id);
    const auto found = factors_.find(id);
    return found == factors_.end() ? std::nullopt : std::optional(found->second);
  }

  Graph& g_;
  std::unordered_map<NodeId, NodeId> factors_;
};

}  // namespace

NodeId Slots::append(Graph& graph, Slot slot) {
  slot.leaf = graph.slot(slots_.size(), static_cast<double>(graph[slot.definition].value));
  any_varies_ = any_varies_ || slot.varies;
  return slots_.emplace_back(std::move(slot)).leaf;
}

NodeId Slots::add(Graph& graph, NodeId definition, std::string name, bool is_state,
                  std::optional<std::size_t> given) {
  return append(graph,
                {0, definition, std::move(name), is_state, given, given || vary(graph, {&definition, 1})});
}

NodeId Slots::add_blank(Graph& graph, double nominal) {
  return append(graph, {0, graph.constant(nominal)});
}

NodeId Slots::leaf_for(Graph& graph, NodeId id) {
  if (!graph[id].invariant || graph[id].operands == 0) return id;
  const auto [entry, added] = hoisted_.try_emplace(id);
  if (added) entry->second = append(graph, {0, id});
  return entry->second;
}

void Slots::require_above(Graph& graph, NodeId id, double limit, Location at, std::string rule) {
  if (!vary(graph, {&id, 1})) return;
  requirements_.push_back({graph[leaf_for(graph, id)].index, limit, std::move(at), std::move(rule)});
}

bool Slots::vary(const Graph& graph, std::span<const NodeId> roots) const {
  return any_varies_ && std::ranges::any_of(graph.reachable(roots), [&](NodeId id) {
           return graph[id].op == Op::slot && slots_[graph[id].index].varies;
         });
}

std::vector<double> Slots::nominal(const Graph& graph) const {
  std::vector<double> values;
  for (const Slot& slot : slots_) values.push_back(static_cast<double>(graph[slot.leaf].value));
  return values;
}

std::vector<NodeId> Slots::fold(Graph& graph, std::span<const NodeId> roots) const {
  if (std::ranges::all_of(slots_, &Slot::varies)) return {roots.begin(), roots.end()};
  const auto could_cancel = [&](NodeId factor, NodeId singular) {
    return graph[singular].may_be_singular && !graph.is_constant(factor);
  };
  return graph.rewrite(roots, [&](NodeId id) {
    const Node node = graph[id];
    const auto [a, b, c] = node.operand;
    switch (node.op) {
      case Op::slot: return slots_[node.index].varies ? id : graph.constant(node.value);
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

std::vector<NodeId> Slots::hoist(Graph& graph, std::span<const NodeId> roots) {
  if (!any_varies_) return fold(graph, roots);
  const std::vector<NodeId> guarded = graph.rewrite(fold(graph, roots), ZeroFactors(graph));
  std::vector<NodeId> hoisted = graph.rewrite(guarded, [&](NodeId id) {
    Node node = graph[id];
    if (node.invariant || node.operands == 0) return id;
    for (NodeId& operand : node.operand) operand = leaf_for(graph, operand);
    return graph.fold_or_intern(node);
  });
  for (NodeId& id : hoisted) id = leaf_for(graph, id);
  return hoisted;
}

void Slots::finish(const Graph& graph) {
  hoisted_ = {};
  std::vector<NodeId> roots;
  for (const Slot& slot : slots_) roots.insert(roots.end(), {slot.leaf, slot.definition});
  const std::vector<NodeId> order = graph.reachable(roots);
  for (const NodeId id : order) {
    Node& step = steps_.emplace_back(graph[id]);
    if (step.op == Op::slot) step.operand.fill(slots_[step.index].definition);
    for (NodeId& operand : step.operand)
      operand = static_cast<NodeId>(std::ranges::lower_bound(order, operand) - order.begin());
  }
}

void Slots::evaluate(const Graph& graph, In given, Out values) const {
  thread_local std::vector<long double> results;
  results.resize(steps_.size());
  for (std::size_t k = 0; k < steps_.size(); ++k) {
    const Node& step = steps_[k];
    const auto [a, b, c] = step.operand;
    if (step.op != Op::slot) {
      results[k] = step.operands == 0
                       ? step.value
                       : in_double_range(graph.apply(step, results[a], results[b], results[c]));
      continue;
    }
    const Slot& slot = slots_[step.index];
    const double value = slot.given ? given[*slot.given] : static_cast<double>(results[a]);
    results[k] = values[step.index] = value;
    if (std::isfinite(value) || slot.name.empty()) continue;
    // The file itself may have an infinite threshold, or a parameter without a value that nothing uses.
    if (value == step.value || (!slot.given && std::isnan(step.value) && !slot.is_state)) continue;
    bad_input("the {} '{}' {} {}, not a finite number", slot.is_state ? "initial value of" : "parameter",
              slot.name, slot.given ? "is" : "comes out as", std::isnan(value) ? not_a_number : value);
  }
  for (const auto& [slot, limit, at, rule] : requirements_) {
    if (!(values[slot] > limit && values[slot] < infinity)) bad_input(at, "{}, not {}", rule, values[slot]);
  }
}

}  // namespace stiffbench
