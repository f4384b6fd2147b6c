#include "model/stencil.hpp"

namespace stiffbench {

Stencil::Stencil(Graph& graph, const Space& space, std::size_t fields)
    : graph_(graph),
      space_(space),
      inputs_{fields, space.dimensions()},
      boundary_values_(fields, graph.constant(0)) {}

std::optional<NodeId> Stencil::lookup(const std::string& name) const {
  for (std::size_t d = 0; d < space_.dimensions(); ++d) {
    if (name == fmt::format("x{}", d + 1)) return graph_.input(inputs_.coordinate(d));
    if (name == fmt::format("dx{}", d + 1)) return graph_.constant(space_.spacing(d));
  }
  return std::nullopt;
}

bool Stencil::is_operator(const std::string& name) {
  return name == "laplacian" || name == "d1" || name == "d2" || name == "d3";
}

/// Beyond a wall the neighbour is the cell itself, which is the mirror image that Neumann wants. Dirichlet
/// wants the value that averages with the cell's to the boundary value.
NodeId Stencil::at_neighbour(NodeId expression, std::size_t dimension, std::size_t side) {
  Graph& g = graph_;
  const std::size_t point = 1 + 2 * dimension + side;
  const double offset = (side == 0 ? -1 : 1) * space_.spacing(dimension);
  const NodeId x = g.input(inputs_.coordinate(dimension));
  std::unordered_map<NodeId, NodeId> moved{{x, g.add(x, g.constant(offset))}};
  for (std::size_t field = 0; field < inputs_.fields; ++field) {
    const NodeId centre = g.input(inputs_.field(0, field));
    NodeId value = g.input(inputs_.field(point, field));
    if (space_.boundary == Space::Boundary::dirichlet) {
      const NodeId on_wall = g.substitute(boundary_values_[field], {{x, g.add(x, g.constant(offset / 2))}});
      const NodeId ghost = g.subtract(g.add(on_wall, on_wall), centre);
      value = g.select(g.input(inputs_.outside(point)), ghost, value);
    }
    moved[centre] = value;
  }
  return g.substitute(expression, moved);
}

NodeId Stencil::apply(const std::string& name, std::span<const NodeId> arguments, const Location& at) {
  Graph& g = graph_;
  if (arguments.size() != 1) bad_input(at, "{} takes 1 argument, not {}", name, arguments.size());
  const NodeId u = arguments[0];
  for (const NodeId id : g.reachable(arguments)) {
    if (g[id].op == Op::input && g[id].index >= inputs_.field(1, 0) && g[id].index < inputs_.coordinate(0)) {
      bad_input(at, "spatial operators do not nest; expand by the product rule, or use laplacian");
    }
  }
  if (name != "laplacian") {
    const auto d = static_cast<std::size_t>(name[1] - '1');
    if (d >= space_.dimensions())
      bad_input(at, "{} needs {} dimensions, and cells has {}", name, d + 1, space_.dimensions());
    const NodeId lower = at_neighbour(u, d, 0);
    return g.multiply(g.constant(0.5L / space_.spacing(d)), g.subtract(at_neighbour(u, d, 1), lower));
  }
  NodeId sum = g.constant(0);
  for (std::size_t d = 0; d < space_.dimensions(); ++d) {
    // Differences of neighbours are nearly exact, so this order loses the least.
    const NodeId lower = g.subtract(at_neighbour(u, d, 0), u);
    const NodeId second_difference = g.add(lower, g.subtract(at_neighbour(u, d, 1), u));
    sum = g.add(sum, g.multiply(g.constant(1.0L / space_.spacing(d) / space_.spacing(d)), second_difference));
  }
  return sum;
}

}  // namespace stiffbench
