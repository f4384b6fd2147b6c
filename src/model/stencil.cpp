#include "model/stencil.hpp"

#include <algorithm>

namespace stiffbench {

/// Enough for a sixth derivative written with d1 alone. Each level widens the stencil by a cell.
constexpr std::size_t deepest_operator = 6;

NodeId replace_inputs(Graph& graph, NodeId expression, const std::function<NodeId(NodeId)>& replacement) {
  std::unordered_map<NodeId, NodeId> replaced;
  for (const NodeId id : graph.reachable({&expression, 1})) {
    if (graph[id].op == Op::input) replaced.emplace(id, replacement(id));
  }
  return graph.substitute(expression, std::move(replaced));
}

Stencil::Stencil(Formulas& formulas, const Space& space, std::size_t fields)
    : graph_(formulas.graph), slots_(formulas.slots), space_(space), fields_(fields) {
  node({Atom::Kind::time});
  for (std::size_t field = 0; field < fields; ++field) node({Atom::Kind::field, field});
  if (space.boundary == Space::Boundary::periodic) return;
  const WallCondition zero{space.boundary == Space::Boundary::dirichlet, graph_.constant(0)};
  for (std::size_t d = 0; d < space.dimensions(); ++d) conditions_[d].fill(std::vector(fields, zero));
}

std::optional<NodeId> Stencil::lookup(const std::string& name) {
  for (std::size_t d = 0; d < space_.dimensions(); ++d) {
    if (name == fmt::format("x{}", d + 1)) return node({.kind = Atom::Kind::coordinate, .dimension = d});
    if (name == fmt::format("dx{}", d + 1)) return graph_.constant(space_.spacing(d));
  }
  return std::nullopt;
}

bool Stencil::is_operator(const std::string& name) {
  return name == "laplacian" || name == "diffuse" || name == "d1" || name == "d2" || name == "d3";
}

NodeId Stencil::apply(const std::string& name, std::span<const NodeId> arguments, const Location& at) {
  const bool diffuse = name == "diffuse";
  if (diffuse && arguments.size() != 2)
    bad_input(at, "diffuse takes 2 arguments, as in diffuse(D, u), not {}", arguments.size());
  if (!diffuse && arguments.size() != 1) bad_input(at, "{} takes 1 argument, not {}", name, arguments.size());
  if (std::ranges::any_of(arguments, [&](NodeId id) { return depth(id) == deepest_operator; })) {
    bad_input(at, "spatial operators nest {} deep at most, and this {} is one more", deepest_operator, name);
  }
  const NodeId u = arguments.back();
  if (!diffuse && name != "laplacian") {
    const auto d = static_cast<std::size_t>(name[1] - '1');
    if (d >= space_.dimensions())
      bad_input(at, "{} needs {} dimensions, and cells has {}", name, d + 1, space_.dimensions());
    return node({.kind = Atom::Kind::slope, .dimension = d, .arguments = {u}});
  }
  const NodeId coefficient = diffuse ? arguments[0] : graph_.constant(1);
  NodeId sum = graph_.constant(0);
  for (std::size_t d = 0; d < space_.dimensions(); ++d) {
    sum =
        graph_.add(sum, node({.kind = Atom::Kind::diffusion, .dimension = d, .arguments = {coefficient, u}}));
  }
  return sum;
}

NodeId Stencil::node(const Atom& atom) {
  if (atom.is_operator() && graph_[atom.arguments.back()].invariant)
    return graph_.subtract(atom.arguments.back(), atom.arguments.back());  // 0, unless it is not finite
  if (const auto found = known_.find(atom); found != known_.end()) return found->second;
  std::size_t levels = 0;
  if (atom.is_operator()) levels = 1 + std::max(depth(atom.arguments.front()), depth(atom.arguments.back()));
  depths_.push_back(levels);
  atoms_.push_back(atom);
  return known_[atom] = graph_.input(atoms_.size() - 1);
}

std::vector<NodeId> Stencil::atoms_in(NodeId expression) const {
  std::vector<NodeId> found;
  for (const NodeId id : graph_.reachable({&expression, 1})) {
    if (graph_[id].op != Op::input) continue;
    if (atom(id).kind != Atom::Kind::root) {
      found.push_back(id);
      continue;
    }
    for (const NodeId argument : atom(id).arguments)
      std::ranges::copy(atoms_in(argument), std::back_inserter(found));
  }
  std::ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

NodeId Stencil::rewrite(NodeId expression, const std::function<NodeId(NodeId)>& replacement) {
  return replace_inputs(graph_, expression, [&](NodeId input) {
    if (atom(input).kind != Atom::Kind::root) return replacement(input);
    Atom root = atom(input);
    for (NodeId& argument : root.arguments) argument = rewrite(argument, replacement);
    return node(root);
  });
}

std::size_t Stencil::depth(NodeId expression) const {
  std::size_t deepest = 0;
  for (const NodeId id : graph_.reachable({&expression, 1})) {
    if (graph_[id].op == Op::input) deepest = std::max(deepest, depths_[graph_[id].index]);
  }
  return deepest;
}

}  // namespace stiffbench
