#include "model/tangent.hpp"

#include <algorithm>
#include <set>

#include "expr/derivative.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

struct Dependence {
  bool time = false;
  bool unknown = false;
  bool place = false;
  bool slot = false;
};

/// By node, for those that `roots` use. Only the slots that are `moved` count.
std::vector<Dependence> dependences(const Graph& graph, std::span<const NodeId> roots, std::size_t unknowns,
                                    const std::vector<bool>& moved) {
  std::vector<Dependence> on(graph.size());
  for (const NodeId id : graph.reachable(roots)) {
    const Node& node = graph[id];
    const bool input = node.op == Op::input;
    Dependence all{input && node.index == 0, input && node.index > 0 && node.index <= unknowns,
                   input && node.index > unknowns, node.op == Op::slot && moved[node.index]};
    for (const NodeId operand : node.arguments()) {
      const Dependence& each = on[operand];
      all = {all.time || each.time, all.unknown || each.unknown, all.place || each.place,
             all.slot || each.slot};
    }
    on[id] = all;
  }
  return on;
}

/// Whether the node picks one of the two things that it compares, as min and max do.
bool is_extreme(const Graph& graph, const Node& node) {
  if (node.op != Op::select) return false;
  const Node& test = graph[node.operand[0]];
  if (test.op != Op::less && test.op != Op::less_equal) return false;
  const auto is_compared = [&](NodeId id) {
    return id == test.operand[0] || id == test.operand[1] || std::isnan(graph[id].value);
  };
  const Node& other = graph[node.operand[2]];
  return is_compared(node.operand[1]) &&
         (is_compared(node.operand[2]) ||
          (other.op == Op::select && is_compared(other.operand[1]) && is_compared(other.operand[2])));
}

/// Whether f has a jump that no switch holds, and whose time a direction can move. The tangent system would
/// miss what the solution gains or loses by that.
bool has_moving_jump(const Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns,
                     const std::vector<bool>& moved, bool in_space) {
  const std::vector<Dependence> on = dependences(graph, rhs, unknowns, moved);
  const auto is_such = [&](NodeId id) {
    const bool unheld = graph.is_call(id, "atan2") || (in_space && (on[id].unknown || on[id].place));
    return unheld && branches(graph[id]) && graph[id].op != Op::abs &&
           (on[id].unknown || (on[id].time && on[id].slot));
  };
  return std::ranges::any_of(rhs, is_such) || std::ranges::any_of(graph.reachable(rhs), [&](NodeId id) {
           return !is_extreme(graph, graph[id]) && std::ranges::any_of(graph[id].arguments(), is_such);
         });
}

std::set<std::size_t> switches_in(const Graph& graph, std::span<const NodeId> roots) {
  std::set<std::size_t> found;
  for (const NodeId id : graph.reachable(roots)) {
    if (graph[id].op == Op::held) found.insert(graph[id].index);
  }
  return found;
}

/// Each expression and then its partial derivatives.
std::vector<NodeId> flattened(std::span<const NodeId> rhs, std::span<const Tangent::Partials> partials) {
  std::vector<NodeId> nodes;
  for (std::size_t i = 0; i < rhs.size(); ++i) {
    nodes.push_back(rhs[i]);
    for (const auto& [input, partial] : partials[i]) nodes.push_back(partial);
  }
  return nodes;
}

/// Forward mode writes the expressions out again for each direction, so with a direction for each of their
/// parameters it is quadratic. The partial derivatives by all leaves are shared among the directions, and
/// leave each a short sum. They are none if forward mode is about as good: with few directions, or many
/// states.
std::vector<std::map<NodeId, NodeId>> shared_partials(Graph& graph, std::span<const NodeId> roots,
                                                      std::size_t directions) {
  // Deriving one root costs no more than one direction does, and as a rule far less.
  constexpr std::size_t fewest_directions = 16;
  constexpr std::size_t roots_per_direction = 4;
  if (directions < fewest_directions || roots.size() > roots_per_direction * directions) return {};
  const std::size_t forward = graph.reachable(roots).size();
  std::size_t terms = 0;
  std::vector<std::map<NodeId, NodeId>> partials;
  for (const NodeId root : roots) {
    for (const auto& [leaf, partial] : partials.emplace_back(gradient_by_leaves(graph, root)))
      terms += graph[leaf].op == Op::input ? 1 : 0;
    if (2 * terms > forward) return {};
  }
  return partials;
}

}  // namespace

Tangent::Tangent(const Model& model, std::vector<Direction> directions, bool holds_l)
    : model_name_(model.name),
      variables_(model.variables.size()),
      directions_(std::move(directions)),
      holds_l_(holds_l) {}

std::vector<NodeId> Tangent::along(Graph& graph, std::size_t direction, std::size_t unknowns,
                                   std::span<const NodeId> roots) const {
  return tangents(graph, roots, [&](Node leaf) { return seed(graph, direction, unknowns, leaf); });
}

NodeId Tangent::seed(Graph& graph, std::size_t direction, std::size_t unknowns, Node leaf) const {
  if (leaf.op == Op::slot) return slopes_[leaf.index][direction];
  if (leaf.index == 0 || leaf.index > unknowns) return graph.constant(0);
  return graph.input(leaf.index + (1 + direction) * variables_);
}

bool Tangent::is_by(const std::string& parameter) const {
  const auto found = std::ranges::find(directions_, parameter, &Direction::name);
  return found != directions_.end() && found->states.empty();
}

void Tangent::find_slopes(Graph& graph, const Slots& slots) {
  for (std::size_t k = 0; k < slots.size(); ++k) {
    const Slots::Slot& slot = slots[k];
    std::vector<NodeId> slopes(directions_.size(), graph.constant(0));
    for (std::size_t j = 0; !slot.name.empty() && j < slopes.size(); ++j) {
      if (!slot.is_state && directions_[j].name == slot.name) {
        slopes[j] = slot.varies ? graph.select(slot.leaf, slot.leaf, graph.constant(1))
                                : graph.constant(relative_unit(static_cast<double>(graph[slot.leaf].value)));
      } else if (!slot.given && !graph.is_constant(slot.definition)) {
        slopes[j] = along(graph, j, 0, {&slot.definition, 1})[0];
      }
    }
    slopes_.push_back(slots.fold(graph, slopes));
  }
}

void Tangent::widen(Graph& graph, std::vector<NodeId>& rhs, std::vector<NodeId>& initial,
                    Model& model) const {
  for (const Direction& direction : directions_) {
    for (std::size_t i = 0; i < variables_; ++i)
      model.variables.push_back(fmt::format("d{}/d{}", model.variables[i], direction.name));
  }
  for (auto* rows : {&rhs, &initial}) rows->resize(model.variables.size(), graph.constant(0));
}

void Tangent::extend(Graph& graph, std::size_t unknowns, std::span<NodeId> rows) const {
  for (std::size_t j = 0; j < directions_.size(); ++j)
    std::ranges::copy(along(graph, j, unknowns, rows.first(variables_)), &rows[(1 + j) * variables_]);
}

/// A term whose factor is 0 is gone from the model, and its breaks with it. But its derivative is not.
void Tangent::refuse_hidden_breaks(const Graph& graph, std::span<const NodeId> rhs) const {
  const std::set<std::size_t> own = switches_in(graph, rhs.first(variables_));
  if (own == switches_in(graph, rhs)) return;
  for (std::size_t j = 0; j < directions_.size(); ++j) {
    if (std::ranges::includes(own, switches_in(graph, block(rhs, 1 + j, variables_)))) continue;
    bad_input(
        "--gradient by '{}' needs a break of {} that a factor of 0 hides from the solution; leave it out, or "
        "make the factor tiny with --set",
        directions_[j].name, model_name_);
  }
}

void Tangent::complete(Graph& graph, std::size_t unknowns, std::span<NodeId> rhs,
                       std::span<Partials> partials, Model& model) {
  const Slots& slots = model.formulas->slots;
  find_slopes(graph, slots);
  std::vector<bool> moved;
  for (const std::vector<NodeId>& slopes : slopes_)
    moved.push_back(std::ranges::any_of(slopes, [&](NodeId id) { return !graph.is(id, 0); }));
  if (has_moving_jump(graph, model.formulas->rhs, unknowns, moved, model.space.has_value())) {
    bad_input(
        "--gradient cannot differentiate {}, as it has a jump that is not located: in atan2, or one that "
        "comes at another time in each cell; abs, min and max will do",
        model_name_);
  }
  std::vector<NodeId> arguments;
  for (const Switch& each : model.switches) arguments.push_back(each.argument);
  const std::vector<Dependence> on = dependences(graph, arguments, unknowns, moved);
  moving_.resize(arguments.size());
  for (const std::size_t k : switches_in(graph, rhs))
    moving_[k] = on[arguments[k]].unknown || on[arguments[k]].slot;

  for (Partials& row : partials) row.erase(row.upper_bound(unknowns), row.end());
  const std::vector<NodeId> own = flattened(rhs.first(variables_), partials);
  const auto shared = shared_partials(graph, own, directions_.size());
  for (std::size_t j = 0; j < directions_.size(); ++j) {
    const std::size_t shift = (1 + j) * variables_;
    std::vector<NodeId> changes = shared.empty() ? along(graph, j, unknowns, own) : std::vector<NodeId>();
    for (const auto& by_leaf : shared) {
      NodeId& sum = changes.emplace_back(graph.constant(0));
      for (const auto& [leaf, partial] : by_leaf) {
        const NodeId change = seed(graph, j, unknowns, graph[leaf]);
        if (!graph.is(change, 0)) sum = graph.add(sum, chained(graph, change, partial));
      }
    }
    auto change = changes.begin();
    for (std::size_t i = 0; i < variables_; ++i) {
      rhs[shift + i] = *change++;
      for (const auto& [input, partial] : partials[i]) {
        if (input > 0) partials[shift + i][shift + input] = partial;
        if (input == 0 || !(holds_l_ || graph.is(*change, 0))) partials[shift + i][input] = *change;
        ++change;
      }
    }
  }

  const std::vector<NodeId> folded = slots.fold(graph, flattened(rhs, partials));
  auto next = folded.begin();
  for (std::size_t i = 0; i < rhs.size(); ++i) {
    rhs[i] = *next++;
    for (auto& [input, partial] : partials[i]) partial = *next++;
  }
  refuse_hidden_breaks(graph, rhs);

  // What was read off the zeros does not hold.
  std::erase_if(model.resting, [&](std::size_t i) { return !graph.is(rhs[i], 0); });
}

}  // namespace stiffbench
