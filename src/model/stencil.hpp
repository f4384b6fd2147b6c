// The names and operators that [space] adds to the expression language.
#pragma once

#include <deque>
#include <optional>

#include "expr/graph.hpp"
#include "model/model.hpp"
#include "support/error.hpp"

namespace stiffbench {

/// What an input of the graph stands for while a model with [space] is read. An operator stays an input until
/// `expand_cell` writes it out, since an operator around it must know what it is to find its value at a wall.
struct Atom {
  enum class Kind {
    time,
    field,
    coordinate,
    slope,      // de/dx of the argument e
    diffusion,  // d/dx (D de/dx) of the arguments D and e
    trial,      // a field's value on a wall, as the unknown of that wall's condition
    root,       // the trial that meets a nonlinear condition; see `RootArgument`
  };
  Kind kind;
  std::size_t field = 0;
  std::size_t dimension = 0;
  int side = 0;  // of a root's wall: -1 or 1
  std::vector<NodeId> arguments = {};

  [[nodiscard]] bool is_operator() const { return kind == Kind::slope || kind == Kind::diffusion; }
  auto operator<=>(const Atom&) const = default;
};

struct WallCondition {
  /// Whether `expression` is the field's value. Otherwise it is its outward derivative.
  bool held;
  NodeId expression;
  Location at = {};
};

/// `expression` with each input replaced by `replacement(input)`.
NodeId replace_inputs(Graph& graph, NodeId expression, const std::function<NodeId(NodeId)>& replacement);

class Stencil {
 public:
  Stencil(Formulas& formulas, const Space& space, std::size_t fields);

  /// x1, x2, x3 and the cell sizes dx1, dx2, dx3.
  [[nodiscard]] std::optional<NodeId> lookup(const std::string& name);
  static bool is_operator(const std::string& name);
  /// laplacian, diffuse, d1, d2 or d3 of any expressions.
  NodeId apply(const std::string& name, std::span<const NodeId> arguments, const Location& at);

  [[nodiscard]] Graph& graph() const { return graph_; }
  [[nodiscard]] Slots& slots() const { return slots_; }
  [[nodiscard]] const Space& space() const { return space_; }
  [[nodiscard]] std::size_t fields() const { return fields_; }

  /// By field, the conditions at one end of a dimension. Empty if the dimension is periodic.
  std::vector<WallCondition>& conditions(std::size_t dimension, int side) {
    return conditions_[dimension][side < 0 ? 0 : 1];
  }
  [[nodiscard]] bool periodic(std::size_t dimension) const { return conditions_[dimension][0].empty(); }

  NodeId node(const Atom& atom);
  [[nodiscard]] const Atom& atom(NodeId input) const { return atoms_[graph_[input].index]; }

  // A root is a function of its arguments like any other, so these two look through it. An operator is not.
  [[nodiscard]] std::vector<NodeId> atoms_in(NodeId expression) const;
  NodeId rewrite(NodeId expression, const std::function<NodeId(NodeId)>& replacement);

  /// How deep its operators nest; 0 if it has none.
  [[nodiscard]] std::size_t depth(NodeId expression) const;

  /// Whether the values on walls must have exact second derivatives too.
  bool second_derivatives = false;

 private:
  Graph& graph_;
  Slots& slots_;
  const Space& space_;
  std::size_t fields_;
  std::array<std::array<std::vector<WallCondition>, 2>, 3> conditions_;
  std::deque<Atom> atoms_;           // by the index of the input
  std::vector<std::size_t> depths_;  // likewise
  std::map<Atom, NodeId> known_;
};

}  // namespace stiffbench
