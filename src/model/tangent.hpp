// The tangent system of a model: y' = f, and s' = df/dy s + df/dp for each direction. A step of a scheme on
// it is the derivative of the step on the model.
#pragma once

#include "model/direction.hpp"

namespace stiffbench {

/// What makes a model a tangent system. Its variables come in blocks: the model's own, and then their
/// derivatives in each direction. With [space] each cell has all the blocks.
class Tangent {
 public:
  using Partials = std::map<std::size_t, NodeId>;

  /// With `holds_l` the Jacobian lacks the blocks below its diagonal.
  Tangent(const Model& model, std::vector<Direction> directions, bool holds_l);

  [[nodiscard]] const std::vector<Direction>& directions() const { return directions_; }
  [[nodiscard]] bool holds_l() const { return holds_l_; }
  [[nodiscard]] std::size_t blocks() const { return 1 + directions_.size(); }
  /// Of one block.
  [[nodiscard]] std::size_t variables() const { return variables_; }

  /// Where a block has the model's unknown i.
  [[nodiscard]] std::size_t place(std::size_t block, std::size_t i) const {
    return (i / variables_ * blocks() + block) * variables_ + i % variables_;
  }
  [[nodiscard]] std::size_t block_at(std::size_t place) const { return place / variables_ % blocks(); }
  [[nodiscard]] std::size_t unknown_at(std::size_t place) const {
    return place / (variables_ * blocks()) * variables_ + place % variables_;
  }

  /// Whether the time at which this switch changes f depends on a state or on a direction's parameter.
  [[nodiscard]] bool moves(std::size_t which) const { return moving_[which]; }

  // While the model is loaded, in this order:

  /// Whether a direction is by this parameter, which must then be a slot. One that events change is a state.
  [[nodiscard]] bool is_by(const std::string& parameter) const;
  /// Gives the model the variables of all blocks, with zeros as their equations and initial values.
  void widen(Graph& graph, std::vector<NodeId>& rhs, std::vector<NodeId>& initial, Model& model) const;
  /// Puts the true equations, with their partial derivatives by input, in the place of those zeros.
  void complete(Graph& graph, std::size_t unknowns, std::span<NodeId> rhs, std::span<Partials> partials,
                Model& model);

  /// Makes the rows of each later block the derivatives of the first block's.
  void extend(Graph& graph, std::size_t unknowns, std::span<NodeId> rows) const;

 private:
  std::vector<NodeId> along(Graph& graph, std::size_t direction, std::size_t unknowns,
                            std::span<const NodeId> roots) const;
  NodeId seed(Graph& graph, std::size_t direction, std::size_t unknowns, Node leaf) const;
  void find_slopes(Graph& graph, const Slots& slots);
  void refuse_hidden_breaks(const Graph& graph, std::span<const NodeId> rhs) const;

  std::string model_name_;
  std::size_t variables_;
  std::vector<Direction> directions_;
  bool holds_l_;
  std::vector<std::vector<NodeId>> slopes_;  // by slot and direction
  std::vector<bool> moving_;                 // by switch
};

/// Null for an ordinary model.
inline const Tangent* tangent_of(const Model& model) {
  return model.formulas ? model.formulas->tangent.get() : nullptr;
}

}  // namespace stiffbench
