// Expressions as one graph, in which equal subexpressions are one node.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

namespace stiffbench {

enum class Op : std::uint8_t {
  constant,
  input,
  /// The branch that an integrator holds a switch on; NaN while it holds none.
  held,
  /// A number that is the same all along a trajectory, but may differ from lane to lane.
  slot,
  add,
  subtract,
  multiply,
  /// A product in which 0 wins over infinity and NaN. Derivatives use it, so that u*sqrt(u^2) has slope 0 at
  /// 0.
  multiply_strong,
  divide,
  negate,
  sqrt,
  abs,
  less,  // comparisons give 1 or 0
  less_equal,
  equal,
  select,  // a != 0 ? b : c
  call,
  locate,  // how many numbers of an ascending list are at most a
  lookup,  // number a of a list, or the nearest that exists
  copy,
  // Only tapes hold these: a*b + c, a*b - c and c - a*b.
  multiply_add,
  multiply_subtract,
  negative_multiply_add,
};

using NodeId = std::uint32_t;

/// The `index` of a comparison between two forms of one smooth function. Its changes are not breaks.
inline constexpr std::uint32_t seamless = 1;

using Lists = std::vector<std::shared_ptr<const std::vector<double>>>;
/// The value of `locate` or `lookup`.
double consult(Op op, const std::vector<double>& list, double a);

struct Node {
  Op op = Op::constant;
  std::uint32_t index = 0;  // of the input, switch, slot, function or list
  std::array<NodeId, 3> operand{};
  std::uint8_t operands = 0;
  /// Whether finite inputs can make it infinite or NaN other than by overflow of a polynomial.
  bool may_be_singular = false;
  /// Whether it depends on constants and slots alone.
  bool invariant = false;
  /// Of an invariant node, with each slot at its nominal value. Folding keeps the extra digits, so that the
  /// reference sees k1*k2 and not its rounding.
  long double value = 0;

  [[nodiscard]] std::span<const NodeId> arguments() const { return {operand.data(), operands}; }
};

/// The value of a constant or a slot. With no `slots`, each has its nominal value.
inline double value_of_leaf(const Node& leaf, std::span<const double> slots) {
  return leaf.op == Op::slot && !slots.empty() ? slots[leaf.index] : static_cast<double>(leaf.value);
}

/// The extra digits of a long double must not bring extra range with them.
inline long double in_double_range(long double value) {
  const auto rounded = static_cast<double>(value);
  return std::isnormal(rounded) ? value : rounded;
}

/// Expressions with their common parts shared. Operands precede their users, so ascending ids are an order of
/// evaluation.
class Graph {
 public:
  [[nodiscard]] const Node& operator[](NodeId id) const { return nodes_[id]; }
  [[nodiscard]] std::size_t size() const { return nodes_.size(); }
  [[nodiscard]] bool is_constant(NodeId id) const { return nodes_[id].op == Op::constant; }
  [[nodiscard]] bool is(NodeId id, double value) const {
    return is_constant(id) && nodes_[id].value == value;
  }

  NodeId constant(long double value);
  NodeId input(std::size_t index);
  NodeId held(std::size_t index);
  NodeId slot(std::size_t index, double nominal);
  NodeId add(NodeId a, NodeId b);
  NodeId subtract(NodeId a, NodeId b);
  NodeId multiply(NodeId a, NodeId b, Op op = Op::multiply);
  NodeId divide(NodeId a, NodeId b);
  NodeId negate(NodeId a);
  NodeId power(NodeId a, NodeId b);
  NodeId select(NodeId condition, NodeId a, NodeId b);
  NodeId sign(NodeId a);
  NodeId call(std::string_view function, NodeId a);
  [[nodiscard]] bool is_call(NodeId id, std::string_view function) const;
  /// Any operation, folded if its operands are constant but not otherwise simplified.
  NodeId make(Op op, std::initializer_list<NodeId> operands, std::uint32_t index = 0);
  /// The same for a node whose operands have been changed.
  NodeId fold_or_intern(Node node);

  /// The nodes that `roots` depend on, themselves included, ascending. Takes time in proportion to their
  /// number.
  [[nodiscard]] std::vector<NodeId> reachable(std::span<const NodeId> roots) const;

  /// `root` with the nodes that are keys of `replacements` replaced.
  NodeId substitute(NodeId root, std::unordered_map<NodeId, NodeId> replacements);

  /// `roots` rebuilt from the leaves up. `rule` is given each node with its operands already rebuilt.
  std::vector<NodeId> rewrite(std::span<const NodeId> roots, const std::function<NodeId(NodeId)>& rule);

  /// Returns the list's index.
  std::uint32_t add_list(std::vector<double> numbers);
  [[nodiscard]] const Lists& lists() const { return lists_; }

  /// The result of an operation on these values of its operands.
  [[nodiscard]] long double apply(const Node& node, long double a, long double b, long double c) const;
  /// The first operation on finite constants whose result was not finite.
  [[nodiscard]] const std::optional<Node>& undefined_constant() const { return undefined_; }
  /// Frees what only building needs.
  void finish() { known_ = decltype(known_)(); }

 private:
  using Key = std::array<std::uint32_t, 5>;
  struct KeyHash {
    std::size_t operator()(const Key& key) const;
  };

  NodeId intern(const Node& node);
  [[nodiscard]] bool is_negation(NodeId id) const { return nodes_[id].op == Op::negate; }
  [[nodiscard]] NodeId negated(NodeId id) const { return nodes_[id].operand[0]; }

  std::vector<Node> nodes_;
  Lists lists_;
  std::optional<Node> undefined_;
  std::unordered_map<Key, NodeId, KeyHash> known_;
};

}  // namespace stiffbench
