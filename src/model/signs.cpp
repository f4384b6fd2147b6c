#include "model/signs.hpp"

#include <algorithm>
#include <set>

#include "expr/symbol.hpp"

namespace stiffbench {
namespace {

/// Operations bounded. A model that needs more is taken to have no such states.
constexpr std::size_t most_sign_work = 50'000'000;

Interval input_bounds(const Model& model, std::size_t unknowns, std::size_t input) {
  if (input == 0) return model.elapsed();
  const bool nonnegative = input <= unknowns && model.nonnegative[(input - 1) % model.variables.size()];
  return {nonnegative ? 0 : -infinity, infinity};
}

}  // namespace

void find_signs(const Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns, Model& model) {
  std::vector<bool>& nonnegative = model.nonnegative;
  nonnegative.assign(rhs.size(), true);
  for (std::size_t i = 0; i < model.size(); ++i) {
    if (model.initial[i] < 0) nonnegative[i % rhs.size()] = false;
  }
  for (std::size_t i = 0; i < rhs.size(); ++i) nonnegative[i] = model.group().all(nonnegative[i]);
  std::vector<Interval> bounds;
  std::size_t work = 0;
  const auto bound = [&](NodeId root, std::optional<std::size_t> zero) {
    if (work > most_sign_work) return Interval(not_a_number);
    const std::vector<NodeId> order = graph.reachable({&root, 1});
    work += order.size();
    enclose(
        graph, order,
        [&](std::size_t input) { return input == zero ? 0 : input_bounds(model, unknowns, input); }, bounds);
    return bounds[root];
  };
  // Each state is assumed to be one until that fails, which may take others with it.
  for (bool again = true; again;) {
    const std::vector<bool> assumed = nonnegative;
    for (std::size_t i = 0; i < rhs.size(); ++i) {
      if (!nonnegative[i]) continue;
      const Interval slope = bound(rhs[i], i + 1);
      nonnegative[i] = model.direction() > 0 ? slope.low >= 0 : slope.high <= 0;
    }
    for (const Event& event : model.events) {
      for (std::size_t k = 0; k < event.targets.size(); ++k) {
        if (!(bound(event.values.nodes[k], std::nullopt).low >= 0)) nonnegative[event.targets[k]] = false;
      }
    }
    again = nonnegative != assumed;
  }
}

std::vector<NodeId> doubtful_denominators(Graph& graph, std::span<const NodeId> rhs, const Model& model) {
  const std::vector<NodeId> order = graph.reachable(rhs);
  std::vector<Interval> bounds;
  enclose(
      graph, order, [&](std::size_t input) { return input_bounds(model, model.size(), input); }, bounds);
  std::set<NodeId> found;
  for (const NodeId id : order) {
    if (graph.is_call(id, "tan") && bounds[id].high == infinity)
      found.insert(graph.call("cos", graph[id].operand[0]));
    if (graph[id].op != Op::divide) continue;
    // A square or a magnitude keeps its sign, but what is inside it shows the root.
    NodeId below = graph[id].operand[1];
    while (graph[below].op == Op::abs ||
           (graph[below].op == Op::multiply && graph[below].operand[0] == graph[below].operand[1]))
      below = graph[below].operand[0];
    if (bounds[below].low < 0 && bounds[below].high > 0) found.insert(below);
  }
  return {found.begin(), found.end()};
}

std::vector<NodeId> guard_roots(Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns,
                                const Model& model) {
  // A whole exponent that was kept as a symbol stands for a plain product.
  const auto is_whole = [&](NodeId id) {
    return is_symbol(graph[id]) && std::fmod(graph[graph[id].operand[0]].value, 1) == 0;
  };
  const auto is_root = [&](NodeId id) {
    return graph[id].op == Op::sqrt || (graph.is_call(id, "pow") && !is_whole(graph[id].operand[1]));
  };
  if (std::ranges::none_of(graph.reachable(rhs), is_root)) return {rhs.begin(), rhs.end()};
  std::vector<Interval> bounds;
  std::vector<Interval> unsigned_bounds;
  return graph.rewrite(rhs, [&](NodeId id) {
    if (!is_root(id)) return id;
    const Node node = graph[id];
    const NodeId base = node.operand[0];
    std::vector<NodeId> fresh;
    for (auto next = static_cast<NodeId>(bounds.size()); next < graph.size(); ++next) fresh.push_back(next);
    enclose(
        graph, fresh, [&](std::size_t input) { return input_bounds(model, unknowns, input); }, bounds);
    enclose(
        graph, fresh, [&](std::size_t input) { return input_bounds(model, 0, input); }, unsigned_bounds);
    if (!(bounds[base].low >= 0 && unsigned_bounds[base].low < 0)) return id;
    const NodeId zero = graph.constant(0);
    const NodeId guarded = graph.select(graph.make(Op::less, {base, zero}, seamless), zero, base);
    return node.op == Op::sqrt ? graph.make(Op::sqrt, {guarded}) : graph.power(guarded, node.operand[1]);
  });
}

}  // namespace stiffbench
