// States that f cannot take below zero, found by bounding f where they are zero.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

/// The proof that states keep their sign, in a form that can be repeated for each member.
class Signs {
 public:
  /// Sets the model's `nonnegative`. Inputs 1 to `unknowns` run through its variables, once for each cell
  /// that the equations reach, starting with their own.
  Signs(Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns, Model& model);

  /// `rhs` with roots and powers taken of 0 where their base is negative only because such a state is, as it
  /// may be inside a step. Where that depends on the member, a slot says whether it is done.
  std::vector<NodeId> guard_roots(Graph& graph, std::span<const NodeId> rhs, const Model& model);

  /// The denominators in `rhs` that may change sign in some member. Not with [space].
  std::vector<NodeId> vanishing_denominators(Graph& graph, std::span<const NodeId> rhs,
                                             const Model& model) const;

  /// After the last root has been guarded.
  void finish(const Graph& graph, const Model& model);

  /// Sets the member's `nonnegative` and the slots of its guards, from its initial state and other slots.
  void find(const Model& model, Member& member) const;

 private:
  /// What is taken as given while expressions are bounded.
  struct Premise;
  /// An expression as the nodes that it uses, itself last. Empty if there was no time for it.
  using Cone = std::vector<NodeId>;
  struct Guard {
    std::size_t slot;  // the base counts as 0 below this, which is 0 or -infinity
    Cone base;
  };

  Cone cone_of(const Graph& graph, NodeId root);
  void assume_from_start(const Model& model, In initial, std::vector<bool>& nonnegative) const;
  void prove(const Graph& graph, const Premise& premise, std::vector<bool>& nonnegative) const;
  static double floor_of(const Graph& graph, const Premise& premise, const Cone& base);

  std::size_t unknowns_;
  std::size_t work_ = 0;
  std::vector<Cone> slopes_;                            // by variable
  std::vector<std::pair<std::size_t, Cone>> assigned_;  // the targets of events, and their values
  std::vector<Guard> guards_;

  /// The model's own result holds for each member that agrees with it in which variables start below zero,
  /// and in the signs of these slots. Unset if it needs more than their signs.
  std::optional<std::vector<std::size_t>> deciding_slots_;
  std::vector<bool> nominal_start_;
};

}  // namespace stiffbench
