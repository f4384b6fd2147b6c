#include "expr/graph.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <queue>

#include "expr/functions.hpp"
#include "expr/size_limit.hpp"
#include "support/double_double.hpp"
#include "support/error.hpp"
#include "support/hash.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_lists = 65'536;
constexpr std::size_t marks_per_queued_node = 64;
constexpr int highest_unrolled_power = 32;

}  // namespace

double consult(Op op, const std::vector<double>& list, double a) {
  if (std::isnan(a)) return a;
  if (op == Op::locate) return static_cast<double>(std::ranges::upper_bound(list, a) - list.begin());
  return list[static_cast<std::size_t>(std::clamp(a, 0.0, static_cast<double>(list.size() - 1)))];
}

std::size_t Graph::KeyHash::operator()(const Key& key) const {
  return checksum(key);
}

NodeId Graph::intern(const Node& node) {
  Key key{static_cast<std::uint32_t>(node.op), node.index, node.operand[0], node.operand[1], node.operand[2]};
  if (node.op == Op::constant) {
    const DoubleDouble parts = DoubleDouble::from(node.value);
    std::memcpy(&key[1], &parts, sizeof parts);
  }
  const auto [entry, added] = known_.try_emplace(key, static_cast<NodeId>(nodes_.size()));
  if (added) {
    if (nodes_.size() == most_graph_nodes) refuse_graph_size();
    nodes_.push_back(node);
  }
  return entry->second;
}

NodeId Graph::constant(long double value) {
  value = in_double_range(value);
  return intern({.may_be_singular = !std::isfinite(value), .invariant = true, .value = value});
}

NodeId Graph::input(std::size_t index) {
  return intern({.op = Op::input, .index = static_cast<std::uint32_t>(index)});
}

NodeId Graph::held(std::size_t index) {
  return intern({.op = Op::held, .index = static_cast<std::uint32_t>(index)});
}

NodeId Graph::slot(std::size_t index, double nominal) {
  return intern({.op = Op::slot,
                 .index = static_cast<std::uint32_t>(index),
                 .may_be_singular = !std::isfinite(nominal),
                 .invariant = true,
                 .value = nominal});
}

std::uint32_t Graph::add_list(std::vector<double> numbers) {
  if (lists_.size() == most_lists) bad_input("the model uses its tables in too many ways");
  lists_.push_back(std::make_shared<const std::vector<double>>(std::move(numbers)));
  return static_cast<std::uint32_t>(lists_.size() - 1);
}

long double Graph::apply(const Node& node, long double a, long double b, long double c) const {
  // Whatever jumps sees rounded values, so that floor(1/0.1) is 10 as in any other program.
  const auto x = static_cast<double>(a);
  const auto y = static_cast<double>(b);
  switch (node.op) {
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::multiply_strong: return a == 0 || b == 0 ? 0 : a * b;
    case Op::divide: return a / b;
    case Op::negate: return -a;
    case Op::sqrt: return std::sqrt(a);
    case Op::abs: return std::abs(a);
    case Op::less: return x < y ? 1 : 0;
    case Op::less_equal: return x <= y ? 1 : 0;
    case Op::equal: return x == y ? 1 : 0;
    case Op::select: return a != 0 ? b : c;
    case Op::copy: return a;
    case Op::locate:
    case Op::lookup: return consult(node.op, *lists_[node.index], x);
    default: {
      const Function& function = functions()[node.index];
      return function.jumps ? function.extended(x, y) : function.extended(a, b);
    }
  }
}

NodeId Graph::fold_or_intern(Node node) {
  const auto operands = node.arguments();
  const auto [a, b, c] = node.operand;
  node.invariant = std::ranges::all_of(operands, [&](NodeId id) { return nodes_[id].invariant; });
  node.value =
      node.invariant ? in_double_range(apply(node, nodes_[a].value, nodes_[b].value, nodes_[c].value)) : 0;
  if (std::ranges::all_of(operands, [&](NodeId id) { return is_constant(id); })) {
    const NodeId result = constant(node.value);
    if (!undefined_ && nodes_[result].may_be_singular && !nodes_[a].may_be_singular &&
        !nodes_[b].may_be_singular) {
      undefined_ = node;
    }
    return result;
  }
  node.may_be_singular = node.op == Op::call || node.op == Op::sqrt ||
                         (node.op == Op::divide && !is_constant(node.operand[1])) ||
                         std::ranges::any_of(operands, [&](NodeId id) { return nodes_[id].may_be_singular; });
  return intern(node);
}

NodeId Graph::make(Op op, std::initializer_list<NodeId> operands, std::uint32_t index) {
  Node node{.op = op, .index = index, .operands = static_cast<std::uint8_t>(operands.size())};
  node.operand.fill(*operands.begin());
  std::ranges::copy(operands, node.operand.begin());
  return fold_or_intern(node);
}

// Negations move outwards and into sums, so that -k*y and k*y share their product. None of this changes a
// bit.

NodeId Graph::add(NodeId a, NodeId b) {
  if (is(a, 0)) return b;
  if (is(b, 0)) return a;
  if (is_negation(b)) return subtract(a, negated(b));
  if (is_negation(a)) return subtract(b, negated(a));
  return make(Op::add, {std::min(a, b), std::max(a, b)});
}

NodeId Graph::subtract(NodeId a, NodeId b) {
  if (is(b, 0)) return a;
  if (is(a, 0)) return negate(b);
  if (is_negation(b)) return add(a, negated(b));
  if (is_negation(a)) return negate(add(negated(a), b));
  return make(Op::subtract, {a, b});
}

NodeId Graph::multiply(NodeId a, NodeId b, Op op) {
  if (is_constant(b)) std::swap(a, b);
  if (is_constant(b)) return make(op, {a, b});
  if (is(a, 0)) return a;
  if (is(a, 1)) return b;
  if (is_negation(a) || (is_constant(a) && nodes_[a].value < 0)) return negate(multiply(negate(a), b, op));
  if (is_negation(b)) return negate(multiply(a, negated(b), op));
  return make(op, {std::min(a, b), std::max(a, b)});
}

NodeId Graph::divide(NodeId a, NodeId b) {
  if (is(b, 1)) return a;
  if (is_negation(a)) return negate(divide(negated(a), b));
  return make(Op::divide, {a, b});
}

NodeId Graph::negate(NodeId a) {
  return is_negation(a) ? negated(a) : make(Op::negate, {a});
}

NodeId Graph::power(NodeId a, NodeId b) {
  if (is(b, 0.5)) return make(Op::sqrt, {a});
  const auto exponent = static_cast<double>(nodes_[b].value);
  if (!is_constant(b) || exponent != std::round(exponent) || std::abs(exponent) > highest_unrolled_power) {
    return make(Op::call, {a, b}, *find_function("pow"));
  }
  NodeId result = constant(1);
  for (auto bits = static_cast<unsigned>(std::abs(exponent)); bits != 0; bits /= 2) {
    if (bits % 2 == 1) result = multiply(result, a);
    if (bits > 1) a = multiply(a, a);
  }
  return exponent < 0 ? divide(constant(1), result) : result;
}

NodeId Graph::select(NodeId condition, NodeId a, NodeId b) {
  if (is_constant(condition)) return is(condition, 0) ? b : a;
  return a == b ? a : make(Op::select, {condition, a, b});
}

NodeId Graph::sign(NodeId a) {
  const NodeId zero = constant(0);
  const NodeId positive = make(Op::less, {zero, a});
  return subtract(positive, make(Op::less, {a, zero}));
}

NodeId Graph::call(std::string_view function, NodeId a) {
  return make(Op::call, {a, a}, find_function(function).value());
}

bool Graph::is_call(NodeId id, std::string_view function) const {
  return nodes_[id].op == Op::call && functions()[nodes_[id].index].name == function;
}

std::vector<NodeId> Graph::reachable(std::span<const NodeId> roots) const {
  // Operands come before their node, so the last that waits has been named by all that use it.
  std::priority_queue<NodeId> waiting(roots.begin(), roots.end());
  std::vector<NodeId> found;
  while (!waiting.empty()) {
    const NodeId id = waiting.top();
    waiting.pop();
    if (!found.empty() && found.back() == id) continue;
    found.push_back(id);
    for (const NodeId operand : nodes_[id].arguments()) waiting.push(operand);
    // Once it has paid for them, a mark for each earlier node is quicker than the queue.
    if (found.size() * marks_per_queued_node < id) continue;
    std::vector<char> marked(id + std::size_t{1});
    for (; !waiting.empty(); waiting.pop()) marked[waiting.top()] = 1;
    for (NodeId next = id; next-- > 0;) {
      if (marked[next] == 0) continue;
      found.push_back(next);
      for (const NodeId operand : nodes_[next].arguments()) marked[operand] = 1;
    }
  }
  std::ranges::reverse(found);
  return found;
}

NodeId Graph::substitute(NodeId root, std::unordered_map<NodeId, NodeId> replacements) {
  for (const NodeId id : reachable({&root, 1})) {
    if (replacements.contains(id)) continue;
    Node node = nodes_[id];
    if (node.operands > 0) {
      for (NodeId& operand : node.operand) operand = replacements.at(operand);
    }
    replacements[id] = node.operands > 0 ? fold_or_intern(node) : id;
  }
  return replacements.at(root);
}

std::vector<NodeId> Graph::rewrite(std::span<const NodeId> roots, const std::function<NodeId(NodeId)>& rule) {
  const std::vector<NodeId> order = reachable(roots);
  std::vector<NodeId> rebuilt(order.size());
  const auto now = [&](NodeId id) -> NodeId& {
    return rebuilt[static_cast<std::size_t>(std::ranges::lower_bound(order, id) - order.begin())];
  };
  for (const NodeId id : order) {
    Node node = nodes_[id];
    if (node.operands > 0) {
      for (NodeId& operand : node.operand) operand = now(operand);
    }
    now(id) = rule(node.operand == nodes_[id].operand ? id : fold_or_intern(node));
  }
  std::vector<NodeId> result;
  for (const NodeId id : roots) result.push_back(now(id));
  return result;
}

}  // namespace stiffbench
