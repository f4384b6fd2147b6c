#include "model/forcing.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "expr/switches.hpp"

namespace stiffbench {
namespace {

/// A function is resolved on a stretch where it varies by no more than this share of its range.
constexpr double resolved_share = 0.25;
/// What is still not resolved after this many halvings of the span is a jump, and so a break.
constexpr int most_halvings = 44;
constexpr std::size_t most_forcing_work = 4'000'000;
constexpr std::size_t most_work_between_breaks = 40'000;
/// Between two breaks, steps would resolve anything wider than this share of the way unaided.
constexpr double narrow_share = 1.0 / 16;
/// A smooth shape that moves is followed in so many cells besides the middle one.
constexpr std::size_t cells_for_moving_shape = 32;
/// A cell in which no condition changes is not charged for, if this much showed it.
constexpr std::size_t most_work_in_idle_cell = 200;
/// Of the span. Changes that are closer are one, found twice.
constexpr double narrowest_window = 1e-11;

/// The k-th cell in an order that spreads over the whole grid from the start, as a large prime strides it.
std::size_t scattered_cell(const Space& space, std::size_t k) {
  constexpr std::size_t prime = 2'654'435'761;
  return k * prime % space.cell_count();
}

bool uses_coordinates(const Formulas& formulas, NodeId root) {
  return std::ranges::any_of(formulas.graph.reachable({&root, 1}), [&](NodeId id) {
    return formulas.graph[id].op == Op::input && formulas.coordinates.contains(formulas.graph[id].index);
  });
}

/// The conditions on t and the coordinates, such as make a source move. They differ by cell, so no switch
/// holds them, but their changes are known ahead.
std::vector<NodeId> moving_conditions(const Model& model) {
  const Formulas& formulas = *model.formulas;
  if (formulas.coordinates.empty() || model.autonomous) return {};
  enum Use : unsigned { time = 1, place = 2, field = 4 };
  const Graph& graph = formulas.graph;
  std::vector<unsigned> uses(graph.size());
  std::vector<NodeId> found;
  for (const NodeId id : graph.reachable(formulas.rhs)) {
    const Node& node = graph[id];
    if (node.op == Op::input && node.index == 0) {
      uses[id] = time;
    } else if (node.op == Op::input && std::ranges::count(model.uniform, node.index - 1) == 0) {
      uses[id] = formulas.coordinates.contains(node.index) ? place : field;
    }
    for (const NodeId operand : node.arguments()) uses[id] |= uses[operand];
    if (uses[id] == (time | place) && branches(node) && node.op != Op::abs && !graph.is_call(id, "rem"))
      found.push_back(id);
  }
  return found;
}

/// The slope of a state that serves as a clock, since that slope is invariant and not just 0.
std::optional<NodeId> clock_slope(const Model& model, const Node& node) {
  if (node.op != Op::input || node.index == 0 || model.space) return std::nullopt;
  const Graph& graph = model.formulas->graph;
  const NodeId slope = model.formulas->rhs[node.index - 1];
  return graph[slope].invariant && !graph.is(slope, 0) ? std::optional(slope) : std::nullopt;
}

}  // namespace

/// Polynomials and waves cannot hide from a step's error estimate.
std::vector<PulseShape> pulse_shapes(const Model& model) {
  const Graph& graph = model.formulas->graph;
  struct Uses {
    bool time = false;
    bool table = false;
    bool settable = false;
  };
  std::vector<Uses> uses(graph.size());
  std::vector<PulseShape> found;
  for (const NodeId id : graph.reachable(model.formulas->rhs)) {
    const Node& node = graph[id];
    Uses& own = uses[id] = {.table = node.op == Op::locate};
    if (node.op == Op::input) {
      own.time = node.index == 0 || clock_slope(model, node);
      own.settable = node.index > 0 && (own.time || std::ranges::count(model.resting, node.index - 1) > 0);
    }
    for (const NodeId operand : node.arguments()) {
      const Uses& each = uses[operand];
      own = {own.time || each.time, own.table || each.table, own.settable || each.settable};
    }
    const bool wave = graph.is_call(id, "sin") || graph.is_call(id, "cos");
    // A table divides too, by the distance between its knots.
    const bool reciprocal = node.op == Op::divide && uses[node.operand[1]].time && !own.table;
    if (own.time && (reciprocal || (node.op == Op::call && !wave && !branches(node))))
      found.push_back({id, own.table, own.settable});
  }
  return found;
}

bool pulses_vary(const Model& model) {
  const Formulas& formulas = *model.formulas;
  std::vector<NodeId> used = moving_conditions(model);
  for (const PulseShape& shape : model.shapes) used.push_back(shape.node);
  for (const NodeId id : formulas.graph.reachable(used)) {
    const Node& node = formulas.graph[id];
    if (node.op != Op::input || node.index == 0) continue;
    // With [space] an input may be a value on a wall, which any slot or field can change.
    if (model.space || std::ranges::count(formulas.varying_starts, node.index - 1) > 0) return true;
    if (const auto slope = clock_slope(model, node)) used.push_back(*slope);
  }
  return formulas.slots.vary(formulas.graph, used);
}

namespace {

/// Follows one shape in one cell, at first the middle one. Clocks run, and the other states stay as they are
/// at `start`.
class PulseScan {
 public:
  PulseScan(const Model& model, double start, In y, In slots)
      : model_(model), graph_(model.formulas->graph), start_(start), slots_(slots) {
    std::size_t cell = 0;
    for (std::size_t d = model.space ? model.space->dimensions() : 0; d-- > 0;)
      cell = cell * model.space->cells[d] + model.space->cells[d] / 2;
    Array room;
    y = model.part().with_ghosts(y, room);
    const std::size_t first = model.part().first() / model.variables.size();
    if (cell >= first && cell < first + model.size() / model.variables.size())
      inputs_ = model.formulas->inputs(cell - first, start, y, slots);
    inputs_ = model.group().first(std::move(inputs_));
  }

  /// Adds to `found`. Returns the part that there was no time to look at, with the finest step before it.
  std::optional<Pulse> run(NodeId shape, double from, double to, std::size_t budget) {
    order_ = graph_.reachable({&shape, 1});
    rates_.resize(inputs_.size());
    for (const NodeId id : order_) {
      if (const auto slope = clock_slope(model_, graph_[id])) rates_[graph_[id].index] = value_of(*slope);
    }
    budget_ = budget;
    work_ = 0;
    narrowest_ = infinity;
    gave_up_at_.reset();
    allowed_ = resolved_share * range(from, to);
    if (!(allowed_ > 0 && allowed_ < infinity)) return std::nullopt;
    resolved(from, to, 0);
    if (!gave_up_at_ || narrowest_ == infinity) return std::nullopt;
    return Pulse{*gave_up_at_, to, narrowest_};
  }

  /// Takes the coordinates of this cell of the whole grid.
  void move_to(std::size_t cell) {
    for (const auto& [input, dimension] : model_.formulas->coordinates)
      inputs_[input] = model_.space->centre(cell, dimension);
  }

  /// Adds to `found` each stretch between two changes of these conditions in a cell, for as many cells as
  /// there is time for.
  void find_windows(std::span<const NodeId> conditions, double from, double to) {
    std::vector<std::vector<NodeId>> orders;
    for (const NodeId id : conditions) orders.push_back(graph_.reachable({&id, 1}));
    rates_.resize(inputs_.size());
    budget_ = most_forcing_work;
    work_ = 0;
    for (std::size_t k = 0; k < model_.space->cell_count() && work_ <= budget_; ++k) {
      move_to(scattered_cell(*model_.space, k));
      const std::size_t work_before = work_;
      std::vector<double> changes;
      for (const std::vector<NodeId>& order : orders) {
        order_ = order;
        find_changes(from, to, 0, changes);
      }
      // However few cells a source visits, one of them must be found.
      if (changes.empty() && work_ - work_before < most_work_in_idle_cell) work_ = work_before;
      std::ranges::sort(changes, [&](double a, double b) { return model_.before(a, b); });
      for (std::size_t c = 1; c < changes.size(); ++c) {
        const double length = std::abs(changes[c] - changes[c - 1]);
        if (length > narrowest_window * model_.duration())
          found.push_back({changes[c - 1], changes[c], length / 2});
      }
    }
  }

  std::vector<Pulse> found;

 private:
  void find_changes(double from, double to, int depth, std::vector<double>& changes) {
    if (work_ > budget_ || !(variation(from, to) > 0)) return;
    const double middle = std::midpoint(from, to);
    if (depth < most_halvings && middle != from && middle != to) {
      find_changes(from, middle, depth + 1, changes);
      find_changes(middle, to, depth + 1, changes);
    } else if (bounds(from, from).low != bounds(to, to).low) {
      changes.push_back(middle);
    }
  }

  double value_of(NodeId invariant) {
    enclose(
        graph_, graph_.reachable({&invariant, 1}),
        [&](const Node& slot) { return value_of_leaf(slot, slots_); }, bounds_);
    return bounds_[invariant].low;
  }

  Interval bounds(double from, double to) {
    work_ += order_.size();
    const auto input = [&](const Node& leaf) -> Interval {
      if (leaf.op == Op::slot) return value_of_leaf(leaf, slots_);
      const auto at = [&](double clock) {
        return leaf.index == 0 ? clock : inputs_[leaf.index] + rates_[leaf.index] * (clock - start_);
      };
      return Interval(at(from)).include(at(to));
    };
    enclose(graph_, order_, std::cref(input), bounds_);
    return bounds_[order_.back()];
  }

  double variation(double from, double to) {
    const Interval values = bounds(from, to);
    return values.high - values.low;
  }

  /// Bounds over a long stretch can be far too wide, as for exp(n log(t) - t). So the stretch with the widest
  /// is halved until they come near to values that the shape really takes.
  double range(double from, double to) {
    const double whole = variation(from, to);
    if (!(whole > 0)) return whole;
    Interval seen = bounds(from, from).include(bounds(to, to));
    std::multimap<double, std::pair<double, double>, std::greater<>> stretches{{whole, {from, to}}};
    for (int halving = 0; halving < 200 && !stretches.empty(); ++halving) {
      const auto [widest, ends] = *stretches.begin();
      if (widest <= 4 * (seen.high - seen.low))
        return std::min(whole, std::max(widest, seen.high - seen.low));
      stretches.erase(stretches.begin());
      const double middle = std::midpoint(ends.first, ends.second);
      seen.include(bounds(middle, middle));
      for (const double end : {ends.first, ends.second}) {
        if (const double width = variation(middle, end); width > 0) stretches.insert({width, {middle, end}});
      }
    }
    return whole;
  }

  /// Whether the stretch needs no halving. A pulse is one that needs just one.
  bool resolved(double from, double to, int depth) {
    if (work_ > budget_ && !gave_up_at_) gave_up_at_ = from;
    if (gave_up_at_) return false;
    if (!(variation(from, to) > allowed_)) return true;
    const double middle = std::midpoint(from, to);
    if (depth == most_halvings || middle == from || middle == to) return false;
    const bool first = resolved(from, middle, depth + 1);
    if (resolved(middle, to, depth + 1) && first) {
      found.push_back({from, to, std::abs(to - from) / 2});
      narrowest_ = std::min(narrowest_, found.back().step);
    }
    return false;
  }

  const Model& model_;
  const Graph& graph_;
  double start_;
  In slots_;
  std::vector<double> inputs_;
  std::vector<double> rates_;  // by input
  std::vector<NodeId> order_;
  std::vector<Interval> bounds_;
  std::size_t budget_ = 0;
  std::size_t work_ = 0;
  double allowed_ = 0;
  double narrowest_ = infinity;
  std::optional<double> gave_up_at_;
};

/// In the order of integration, and apart from each other.
std::vector<Pulse> sorted_apart(const Model& model, const std::vector<Pulse>& found) {
  // Where they overlap, the shortest step holds.
  std::vector<std::pair<double, double>> edges;
  for (const Pulse& pulse : found)
    edges.insert(edges.end(), {{pulse.from, pulse.step}, {pulse.to, -pulse.step}});
  std::ranges::stable_sort(edges,
                           [&](const auto& a, const auto& b) { return model.before(a.first, b.first); });
  std::vector<Pulse> pulses;
  std::multiset<double> open;
  for (std::size_t k = 0; k < edges.size(); ++k) {
    const auto [time, step] = edges[k];
    if (!open.empty() && time != edges[k - 1].first)
      pulses.push_back({edges[k - 1].first, time, *open.begin()});
    if (step > 0) open.insert(step);
    if (const auto closed = open.find(-step); closed != open.end()) open.erase(closed);
  }
  return pulses;
}

}  // namespace

std::vector<Pulse> find_pulses(const Model& model, const Member& member) {
  const std::vector<NodeId> conditions = moving_conditions(model);
  if (model.shapes.empty() && conditions.empty()) return {};
  const double start = model.clock(model.span[0]);
  const double end = model.clock(model.span[1]);
  const std::size_t budget =
      std::max<std::size_t>(most_forcing_work / std::max<std::size_t>(model.shapes.size(), 1), 5000);
  PulseScan scan(model, start, member.initial, member.slots);
  std::vector<NodeId> moving;
  for (const PulseShape& shape : model.shapes) {
    // Bounds are of no use across the knots of a table.
    if (shape.tabled) continue;
    if (const auto rest = scan.run(shape.node, start, end, budget)) scan.found.push_back(*rest);
    if (model.space && uses_coordinates(*model.formulas, shape.node)) moving.push_back(shape.node);
  }
  for (std::size_t k = 0; !moving.empty() && k < std::min(cells_for_moving_shape, model.space->cell_count());
       ++k) {
    scan.move_to(scattered_cell(*model.space, k));
    for (const NodeId shape : moving) scan.run(shape, start, end, budget / cells_for_moving_shape);
  }
  if (!conditions.empty()) scan.find_windows(conditions, start, end);
  return sorted_apart(model, scan.found);
}

std::vector<Pulse> pulses_between(const Model& model, double from, double to, In y, In slots) {
  // On a break itself, f may be on either branch.
  const double margin = model.direction() * std::max(1e-12 * std::abs(to - from),
                                                     8 * epsilon * std::max(std::abs(from), std::abs(to)));
  if (!model.before(from + margin, to - margin)) return {};
  PulseScan scan(model, from, y, slots);
  for (const PulseShape& shape : model.shapes)
    scan.run(shape.node, from + margin, to - margin, most_work_between_breaks);
  std::erase_if(scan.found,
                [&](const Pulse& each) { return each.step > narrow_share * std::abs(to - from) / 2; });
  return sorted_apart(model, scan.found);
}

double longest_step_at(const Model& model, std::span<const Pulse> pulses, double clock) {
  double longest = infinity;
  auto pulse =
      std::ranges::partition_point(pulses, [&](const Pulse& each) { return !model.before(clock, each.to); });
  if (pulse != pulses.begin()) {
    const Pulse& last = *std::prev(pulse);
    longest = std::max(last.step, model.direction() * (clock - last.to));
  }
  for (; pulse != pulses.end(); ++pulse) {
    const double distance = model.direction() * (pulse->from - clock);
    if (distance / 2 >= longest) break;
    longest = std::min(longest, std::max(pulse->step, distance / 2));
  }
  return longest;
}

}  // namespace stiffbench
