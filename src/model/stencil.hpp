#pragma once

#include <optional>

#include "expr/graph.hpp"
#include "model/model.hpp"
#include "support/error.hpp"

namespace stiffbench {

/// The inputs of a cell's equations, after t: the fields at each point of the stencil (the cell, then its
/// lower and upper neighbour along each dimension), the cell's coordinates, and for each neighbour whether it
/// is outside.
struct StencilInputs {
  std::size_t fields;
  std::size_t dimensions;

  [[nodiscard]] std::size_t points() const { return 1 + 2 * dimensions; }
  [[nodiscard]] std::size_t field(std::size_t point, std::size_t which) const {
    return 1 + point * fields + which;
  }
  [[nodiscard]] std::size_t coordinate(std::size_t dimension) const { return field(points(), dimension); }
  [[nodiscard]] std::size_t outside(std::size_t point) const { return coordinate(dimensions) + point - 1; }
  [[nodiscard]] std::size_t count() const { return outside(points()); }
};

/// The names and operators that [space] adds to the expression language.
class Stencil {
 public:
  Stencil(Graph& graph, const Space& space, std::size_t fields);

  /// x1, x2, x3 and the cell sizes dx1, dx2, dx3.
  [[nodiscard]] std::optional<NodeId> lookup(const std::string& name) const;
  void set_boundary_value(std::size_t field, NodeId value) { boundary_values_[field] = value; }

  static bool is_operator(const std::string& name);
  /// laplacian, d1, d2 or d3 of any expression in the fields.
  NodeId apply(const std::string& name, std::span<const NodeId> arguments, const Location& at);

 private:
  NodeId at_neighbour(NodeId expression, std::size_t dimension, std::size_t side);

  Graph& graph_;
  const Space& space_;
  StencilInputs inputs_;
  std::vector<NodeId> boundary_values_;
};

}  // namespace stiffbench
