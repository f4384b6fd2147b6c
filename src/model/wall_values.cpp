#include "model/wall_values.hpp"

#include <algorithm>
#include <unordered_set>

#include "expr/derivative.hpp"

namespace stiffbench {
namespace {

bool linear_in_trials(const Stencil& stencil, std::span<const NodeId> residuals) {
  const Graph& g = stencil.graph();
  std::unordered_set<NodeId> varying;
  const auto varies = [&](NodeId id) { return varying.contains(id); };
  for (const NodeId id : g.reachable(residuals)) {
    const Node& node = g[id];
    if (node.op == Op::input && stencil.atom(id).kind == Atom::Kind::trial) varying.insert(id);
    if (std::ranges::none_of(node.arguments(), varies)) continue;
    const bool first = varies(node.operand[0]);
    const bool second = varies(node.operand[1]);
    const bool linear = node.op == Op::add || node.op == Op::subtract || node.op == Op::negate ||
                        (node.op == Op::multiply && first != second) || (node.op == Op::divide && !second) ||
                        (node.op == Op::select && !first);
    if (!linear) return false;
    varying.insert(id);
  }
  return true;
}

/// What the expression would come to if nothing in it cancelled. `spare` is an input that it does not hold.
NodeId size_of_terms(Graph& g, NodeId expression, NodeId spare) {
  std::unordered_map<NodeId, NodeId> size;
  const auto absolute = [&](NodeId id) { return g.make(Op::abs, {id}); };
  for (const NodeId id : g.reachable({&expression, 1})) {
    const Node node = g[id];
    const auto [a, b, c] = node.operand;
    NodeId result = absolute(id);
    if (node.op == Op::add || node.op == Op::subtract) result = g.add(size[a], size[b]);
    if (node.op == Op::negate || node.op == Op::abs) result = size[a];
    if (node.op == Op::multiply)
      result = g.add(g.multiply(size[a], absolute(b)), g.multiply(absolute(a), size[b]));
    if (node.op == Op::divide) result = g.divide(size[a], absolute(b));
    if (node.op == Op::select) result = g.select(a, size[b], size[c]);
    if (node.op == Op::call) {
      const auto slopes = gradient(g, g.make(Op::call, {spare, b}, node.index));
      if (const auto by_a = slopes.find(g[spare].index); by_a != slopes.end()) {
        const NodeId slope = absolute(g.substitute(by_a->second, {{spare, a}}));
        result = g.add(result, g.multiply(slope, size[a], Op::multiply_strong));
      }
    }
    size[id] = result;
  }
  return size[expression];
}

/// The conditions of one wall that depend on the fields there.
struct WallSystem {
  std::vector<NodeId> trials;
  std::vector<NodeId> residuals;
  std::vector<Location> places;

  /// The trials after a Newton step. The matrix is I - dg/dw dx/2, which needs no pivoting.
  [[nodiscard]] std::vector<NodeId> newton_step(Graph& g, Slots& slots) const {
    const std::size_t n = trials.size();
    std::vector<std::map<std::size_t, NodeId>> rows(n);
    for (std::size_t i = 0; i < n; ++i) {
      const auto partials = gradient(g, residuals[i]);
      for (std::size_t j = 0; j < n; ++j) {
        if (const auto found = partials.find(g[trials[j]].index); found != partials.end())
          rows[i][j] = found->second;
      }
    }
    const auto entry = [&](std::size_t i, std::size_t j) -> NodeId& {
      return rows[i].try_emplace(j, g.constant(0)).first->second;
    };
    std::vector<NodeId> step = residuals;
    for (std::size_t k = 0; k < n; ++k) {
      const NodeId pivot = entry(k, k);
      if (g[pivot].invariant && g[pivot].value <= 0)
        bad_input(places[k], "this gradient grows with the field too fast for cells so wide; use more cells");
      if (g[pivot].invariant) {
        slots.require_above(
            g, pivot, 0, places[k],
            "this gradient grows with the field too fast for cells so wide: 1 - dx/2 times its "
            "slope must be above 0");
      }
      rows[k].erase(k);
      for (auto& [j, value] : rows[k]) value = g.divide(value, pivot);
      step[k] = g.divide(step[k], pivot);
      for (std::size_t i = 0; i < n; ++i) {
        const auto factor = rows[i].extract(k);
        if (factor.empty()) continue;
        for (const auto& [j, value] : rows[k])
          entry(i, j) = g.subtract(entry(i, j), g.multiply(factor.mapped(), value));
        step[i] = g.subtract(step[i], g.multiply(factor.mapped(), step[k]));
      }
    }
    for (std::size_t i = 0; i < n; ++i) step[i] = g.subtract(trials[i], step[i]);
    return step;
  }

  /// By trial, the expression for it.
  std::unordered_map<NodeId, NodeId> solve(Stencil& stencil, std::size_t dimension, int side) const {
    Graph& g = stencil.graph();
    const std::vector<NodeId> next = newton_step(g, stencil.slots());
    std::unordered_map<NodeId, NodeId> start;
    if (linear_in_trials(stencil, residuals)) {
      for (const NodeId trial : trials) start[trial] = g.constant(0);
    } else {
      const NodeId spare = stencil.node({Atom::Kind::trial, stencil.fields()});
      Atom root{Atom::Kind::root, 0, dimension, side};
      for (std::size_t i = 0; i < trials.size(); ++i) {
        for (const NodeId id : {trials[i], next[i], residuals[i], size_of_terms(g, residuals[i], spare)})
          root.arguments.push_back(id);
      }
      for (const NodeId trial : trials) {
        root.field = stencil.atom(trial).field;
        start[trial] = stencil.node(root);
      }
      // Each Newton step doubles the number of exact derivatives.
      const auto roots = start;
      for (std::size_t i = 0; i < trials.size() && stencil.second_derivatives; ++i)
        start[trials[i]] = g.substitute(next[i], roots);
    }
    std::unordered_map<NodeId, NodeId> solution;
    for (std::size_t i = 0; i < trials.size(); ++i) solution[trials[i]] = g.substitute(next[i], start);
    return solution;
  }
};

}  // namespace

double wall_position(const Space& space, std::size_t dimension, int side) {
  return side < 0 ? 0 : space.length[dimension];
}

std::vector<NodeId> wall_values(Stencil& stencil, std::size_t dimension, int side) {
  Graph& g = stencil.graph();
  const std::vector<WallCondition>& conditions = stencil.conditions(dimension, side);
  const NodeId position = g.constant(wall_position(stencil.space(), dimension, side));
  std::vector<NodeId> values(conditions.size());
  const auto on_wall = [&](std::size_t field) {
    return stencil.rewrite(conditions[field].expression, [&](NodeId input) {
      const Atom& atom = stencil.atom(input);
      if (atom.kind == Atom::Kind::field) return values[atom.field];
      return atom.kind == Atom::Kind::coordinate && atom.dimension == dimension ? position : input;
    });
  };
  const auto cell = [&](std::size_t field) { return stencil.node({Atom::Kind::field, field}); };
  const auto rise = [&](std::size_t field) {
    return g.multiply(g.constant(stencil.space().spacing(dimension) / 2), on_wall(field));
  };
  const auto is_field = [&](NodeId input) { return stencil.atom(input).kind == Atom::Kind::field; };

  std::vector<std::size_t> unknown;
  for (std::size_t field = 0; field < values.size(); ++field) {
    if (conditions[field].held) continue;
    const bool implicit = std::ranges::any_of(stencil.atoms_in(conditions[field].expression), is_field);
    values[field] = implicit ? stencil.node({Atom::Kind::trial, field}) : g.add(cell(field), rise(field));
    if (implicit) unknown.push_back(field);
  }
  for (std::size_t field = 0; field < values.size(); ++field) {
    if (conditions[field].held) values[field] = on_wall(field);  // it depends on no other held field
  }
  WallSystem system;
  for (const std::size_t field : unknown) {
    system.trials.push_back(values[field]);
    system.residuals.push_back(g.subtract(g.subtract(values[field], cell(field)), rise(field)));
    system.places.push_back(conditions[field].at);
  }
  const auto solution = system.solve(stencil, dimension, side);
  for (NodeId& value : values) value = g.substitute(value, solution);
  return values;
}

}  // namespace stiffbench
