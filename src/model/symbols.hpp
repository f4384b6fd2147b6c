// Resolving the names in a model file.
#pragma once

#include <unordered_map>

#include "expr/build.hpp"
#include "input/document.hpp"
#include "model/stencil.hpp"

namespace stiffbench {

/// The names of a model, each defined by an expression in the others, in any order.
///
/// A name has two values. At the start, t is the beginning of the span and a state is its initial value; that
/// is how parameters and initial values are evaluated. In the equations, t and the states are inputs.
class Symbols {
 public:
  enum class Kind { parameter, state, definition };
  enum class Phase { start, equations };

  using Table = std::function<NodeId(NodeId)>;

  /// `stencil` is null without [space]. The model's `free` names, those that its tangent system
  /// differentiates by, and all that they define become slots.
  Symbols(const Model& model, Stencil* stencil);

  /// For a state, `value` is its initial value. States become inputs 1, 2, ... in the order they are added.
  void add(Kind kind, const std::string& name, const Location& at, Expression value);
  void add_table(const std::string& name, const Location& at, Table table);

  NodeId value_of(const std::string& name, Phase phase);
  NodeId evaluate(const Expression& expression, Phase phase);
  /// The value at the start, which must be invariant, and finite in the nominal member.
  NodeId number(const Entry& entry);
  /// The same for one that no member may change. `role` says why, as in "the times of the table 'u'".
  double fixed_number(const Entry& entry, const std::string& role);
  /// A parameter or a state, after all fixed numbers have been read.
  Settable settable(const std::string& name);
  /// The names that have been evaluated in the equations, states first.
  [[nodiscard]] std::vector<std::pair<std::string, NodeId>> named_nodes() const;

 private:
  struct Symbol {
    Kind kind;
    std::string name;
    Location at;
    Expression value;
    std::array<std::optional<NodeId>, 2> node;  // by phase
    std::array<bool, 2> open;                   // by phase: whether it waits for others
    bool fixed = false;                         // whether a fixed number depends on it
  };

  Symbol* find(const std::string& name);
  void check_name(const std::string& name, const Location& at);
  static std::size_t phase_of(const Symbol& symbol, Phase phase);
  void resolve(Symbol& target, Phase phase);
  NodeId start_value(const Symbol& symbol, NodeId definition);
  NodeId build_resolved(const Expression& expression, Phase phase);
  [[nodiscard]] std::string hint(const std::string& name) const;

  Graph& graph_;
  double start_time_;
  double epoch_;
  Stencil* stencil_;
  Slots& slots_;
  const Tangent* tangent_;
  std::unordered_map<std::string, std::size_t> free_;
  std::size_t states_ = 0;
  std::vector<Symbol> symbols_;
  std::unordered_map<std::string, std::size_t> index_;
  std::unordered_map<std::string, Table> tables_;
};

}  // namespace stiffbench
