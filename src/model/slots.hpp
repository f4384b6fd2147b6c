// The numbers of a model that are left out of its tapes, so that each lane can have its own.
#pragma once

#include <string>

#include "expr/tape.hpp"
#include "support/error.hpp"

namespace stiffbench {

/// A slot is a free value, or is defined by slots before it. The equations have one for each parameter that
/// is free or follows one, and the tapes have one more for each expression in those alone.
class Slots {
 public:
  struct Slot {
    NodeId leaf;
    /// Of a free one, it gives the nominal value.
    NodeId definition;
    /// The parameter, or the state whose initial value it is. Empty for any other.
    std::string name = {};
    bool is_state = false;
    /// Its position among the free values.
    std::optional<std::size_t> given = {};
    /// If not, it only serves to differentiate by, and tapes have its number.
    bool varies = true;
  };

  /// These return the leaf. The definition must be invariant.
  NodeId add(Graph& graph, NodeId definition, std::string name, bool is_state,
             std::optional<std::size_t> given);
  /// One that an analysis of each member fills in.
  NodeId add_blank(Graph& graph, double nominal);
  /// Refuses a member for which this invariant node is not a finite number above `limit`. `rule` says so.
  void require_above(Graph& graph, NodeId id, double limit, Location at, std::string rule);

  /// `roots` with the slots that do not vary as numbers, folded and simplified.
  std::vector<NodeId> fold(Graph& graph, std::span<const NodeId> roots) const;
  /// `roots` as tapes should have them: folded, and with each invariant part as one slot.
  std::vector<NodeId> hoist(Graph& graph, std::span<const NodeId> roots);
  /// After the last slot has been added.
  void finish(const Graph& graph);

  [[nodiscard]] std::size_t size() const { return slots_.size(); }
  [[nodiscard]] const Slot& operator[](std::size_t index) const { return slots_[index]; }
  [[nodiscard]] bool any_varies() const { return any_varies_; }
  /// Whether any of these depends on a slot that varies.
  [[nodiscard]] bool vary(const Graph& graph, std::span<const NodeId> roots) const;
  [[nodiscard]] std::vector<double> nominal(const Graph& graph) const;

  /// All slots from the free values, with the bits that folding would give. Refuses values that leave a
  /// parameter without a finite one.
  void evaluate(const Graph& graph, In given, Out values) const;

 private:
  struct Requirement {
    std::size_t slot;
    double limit;
    Location at;
    std::string rule;
  };

  NodeId append(Graph& graph, Slot slot);
  NodeId leaf_for(Graph& graph, NodeId id);

  std::vector<Slot> slots_;
  bool any_varies_ = false;
  std::unordered_map<NodeId, NodeId> hoisted_;
  std::vector<Requirement> requirements_;
  /// What `evaluate` runs. Operands are positions in it, and that of a slot is its definition.
  std::vector<Node> steps_;
};

}  // namespace stiffbench
