#include "model/cell_equations.hpp"

#include <algorithm>
#include <tuple>

#include "model/wall.hpp"
#include "model/wall_values.hpp"

namespace stiffbench {
namespace {

CellOffset moved_along(CellOffset offset, std::size_t dimension, int by) {
  offset[dimension] += by;
  return offset;
}

/// Turns expressions in atoms into expressions in a cell's inputs. These are numbered as they turn up, and
/// put in their order at the end.
class CellExpander {
 public:
  explicit CellExpander(Stencil& stencil) : stencil_(stencil), graph_(stencil.graph()) {
    for (std::size_t d = 0; d < stencil.space().dimensions(); ++d) {
      if (stencil.periodic(d)) continue;
      for (const int side : {-1, 1}) walls_.try_emplace({d, side}, stencil, d, side);
    }
    field_at(0, {});
  }

  CellEquations run(std::span<const NodeId> rhs, std::span<const NodeId> initial) {
    for (const NodeId id : rhs) cell_.rhs.push_back(at(id, {}));
    for (const NodeId id : initial) cell_.initial.push_back(at(id, {}));
    for (const Root& root : roots_) {
      cell_.root_starts.insert(cell_.root_starts.end(), {root.needed, root.start});
      cell_.root_steps.insert(cell_.root_steps.end(), root.step.begin(), root.step.end());
    }
    put_inputs_in_order();
    return std::move(cell_);
  }

 private:
  struct Root {
    NodeId input;
    NodeId needed;
    NodeId start;
    std::vector<NodeId> step = {};
  };
  using Trials = std::map<std::size_t, NodeId>;  // by field

  NodeId new_input() { return graph_.input(++inputs_); }

  NodeId field_at(std::size_t field, CellOffset offset) {
    std::vector<NodeId>& fields = fields_[offset];
    while (fields.size() < stencil_.fields()) fields.push_back(new_input());
    return fields[field];
  }

  NodeId geometry(GeometryInput which) {
    if (!geometry_.contains(which)) geometry_[which] = new_input();
    return geometry_[which];
  }

  /// Whether a wall is on that side of the cell at `offset`. None is between two cells that are both inside.
  NodeId at_wall(CellOffset offset, std::size_t d, int side) {
    if (stencil_.periodic(d) || offset[d] * side < 0) return graph_.constant(0);
    return geometry({false, d, offset[d] + side});
  }

  NodeId at(NodeId expression, CellOffset offset, const Trials& trials = {}) {
    return replace_inputs(graph_, expression, [&](NodeId input) {
      const Atom& atom = stencil_.atom(input);
      switch (atom.kind) {
        case Atom::Kind::time: return input;
        case Atom::Kind::field: return field_at(atom.field, offset);
        case Atom::Kind::coordinate: return geometry({true, atom.dimension, offset[atom.dimension]});
        case Atom::Kind::trial: return trials.at(atom.field);
        case Atom::Kind::root: return solved(atom, offset).at(atom.field);
        default: break;
      }
      const std::pair key(input, offset);
      if (!operators_.contains(key))
        operators_[key] = atom.kind == Atom::Kind::slope ? slope(atom, offset) : diffusion(atom, offset);
      return operators_[key];
    });
  }

  /// The operand of an operator in the next cell, or what the wall puts in its place.
  NodeId neighbour(const Atom& atom, CellOffset offset, int side) {
    const std::size_t d = atom.dimension;
    const NodeId operand = atom.arguments.back();
    const NodeId inside = at(operand, moved_along(offset, d, side));
    if (stencil_.periodic(d) || offset[d] * side < 0) return inside;
    Wall& wall = walls_.at({d, side});
    const NodeId behind =
        atom.kind == Atom::Kind::slope ? wall.mirror_for_slope(operand) : wall.mirror(operand);
    if (behind == operand && stencil_.depth(operand) == 0) return inside;  // that point is the cell itself
    const NodeId mirrored = at(behind, offset);
    return graph_.select(at_wall(offset, d, side), mirrored, inside);
  }

  NodeId slope(const Atom& atom, CellOffset offset) {
    const NodeId lower = neighbour(atom, offset, -1);
    const NodeId difference = graph_.subtract(neighbour(atom, offset, 1), lower);
    return graph_.multiply(graph_.constant(0.5L / stencil_.space().spacing(atom.dimension)), difference);
  }

  NodeId on_face(const Atom& atom, CellOffset offset, int side) {
    const std::size_t d = atom.dimension;
    const NodeId coefficient = atom.arguments.front();
    if (graph_[coefficient].invariant) return coefficient;
    const NodeId here = at(coefficient, offset);
    const NodeId sum = graph_.add(here, at(coefficient, moved_along(offset, d, side)));
    const NodeId mean = graph_.multiply(graph_.constant(0.5), sum);
    const NodeId walled = at_wall(offset, d, side);
    if (graph_.is_constant(walled)) return mean;
    const NodeId on_wall = walls_.at({d, side}).coefficient(coefficient, atom.arguments.back());
    return graph_.select(walled, at(on_wall, offset), mean);
  }

  NodeId diffusion(const Atom& atom, CellOffset offset) {
    const NodeId centre = at(atom.arguments.back(), offset);
    NodeId inflow = graph_.constant(0);
    for (const int side : {-1, 1}) {
      // Differences of neighbours are nearly exact, so this order loses the least.
      const NodeId difference = graph_.subtract(neighbour(atom, offset, side), centre);
      inflow = graph_.add(inflow, graph_.multiply(on_face(atom, offset, side), difference));
    }
    const double spacing = stencil_.space().spacing(atom.dimension);
    return graph_.multiply(graph_.constant(1.0L / spacing / spacing), inflow);
  }

  /// The inputs that hold a root and those found together with it.
  const Trials& solved(const Atom& atom, CellOffset offset) {
    const auto [entry, added] = systems_.try_emplace({atom.arguments, atom.dimension, atom.side, offset});
    Trials& trials = entry->second;
    if (!added) return trials;
    const auto field_of = [&](std::size_t first) { return stencil_.atom(atom.arguments[first]).field; };
    for (std::size_t first = 0; first < atom.arguments.size(); first += RootArgument::count)
      trials[field_of(first)] = new_input();
    for (std::size_t first = 0; first < atom.arguments.size(); first += RootArgument::count) {
      const std::size_t field = field_of(first);
      Root root{trials[field], at_wall(offset, atom.dimension, atom.side), field_at(field, offset)};
      for (std::size_t which = RootArgument::next; which < RootArgument::count; ++which)
        root.step.push_back(at(atom.arguments[first + which], offset, trials));
      roots_.push_back(std::move(root));
    }
    return trials;
  }

  void put_inputs_in_order() {
    std::unordered_map<NodeId, NodeId> ordered;
    const auto append = [&](NodeId input) { ordered.emplace(input, graph_.input(ordered.size())); };
    append(graph_.input(0));
    for (const auto& [offset, fields] : fields_) cell_.points.push_back(offset);
    std::ranges::sort(cell_.points, {}, [](const CellOffset& o) {
      return std::tuple(std::abs(o[2]), std::abs(o[1]), std::abs(o[0]), o);
    });
    for (const CellOffset& offset : cell_.points) std::ranges::for_each(fields_[offset], append);
    for (const auto& [which, input] : geometry_) {
      cell_.geometry.push_back(which);
      append(input);
    }
    for (const Root& root : roots_) append(root.input);
    for (auto* list : {&cell_.rhs, &cell_.initial, &cell_.root_starts, &cell_.root_steps}) {
      for (NodeId& id : *list)
        id = replace_inputs(graph_, id, [&](NodeId input) { return ordered.at(input); });
    }
  }

  Stencil& stencil_;
  Graph& graph_;
  std::map<std::pair<std::size_t, int>, Wall> walls_;  // by dimension and side
  std::size_t inputs_ = 0;
  std::map<CellOffset, std::vector<NodeId>> fields_;
  std::map<GeometryInput, NodeId> geometry_;
  std::map<std::pair<NodeId, CellOffset>, NodeId> operators_;
  std::map<std::tuple<std::vector<NodeId>, std::size_t, int, CellOffset>, Trials> systems_;
  std::vector<Root> roots_;
  CellEquations cell_;
};

}  // namespace

CellEquations expand_cell(Stencil& stencil, std::span<const NodeId> rhs, std::span<const NodeId> initial) {
  return CellExpander(stencil).run(rhs, initial);
}

}  // namespace stiffbench
