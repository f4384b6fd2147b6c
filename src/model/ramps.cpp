#include "model/ramps.hpp"

#include <algorithm>

namespace stiffbench {
namespace {

class RampMaker {
 public:
  RampMaker(Graph& graph, std::size_t unknowns, Model& model)
      : g_(graph), unknowns_(unknowns), model_(model) {}

  NodeId operator()(NodeId id) {
    const Node node = g_[id];
    const auto [a, b, c] = node.operand;
    if (node.op == Op::sqrt || g_.is_call(id, "pow")) return root(id);
    if (node.op == Op::select) return choice(id, a, b, c);
    if (node.op != Op::multiply) return id;
    const NodeId first = choice(id, a, b, g_.constant(0));
    return first != id ? first : choice(id, b, a, g_.constant(0));
  }

 private:
  [[nodiscard]] std::size_t variable_of(NodeId input) const {
    return (g_[input].index - 1) % model_.variables.size();
  }

  [[nodiscard]] bool is_nonnegative_field(NodeId id) const {
    return g_[id].op == Op::input && g_[id].index > 0 && g_[id].index <= unknowns_ &&
           model_.nonnegative[variable_of(id)] && std::ranges::count(model_.resting, variable_of(id)) == 0;
  }

  NodeId width_for(NodeId field) {
    Slots& slots = model_.formulas->slots;
    const auto [entry, added] = model_.ramps.try_emplace(variable_of(field));
    if (added) entry->second = g_[slots.add_blank(g_, 0)].index;
    return slots[entry->second].leaf;
  }

  /// The line goes on below 0, where the stages of a step may lie. `rate` gives the value at its upper end.
  template <class Rate>
  NodeId with_line(NodeId written, NodeId field, NodeId at_zero, Rate rate) {
    // No part may depend on the slot alone, or it would be worked out once for the member.
    const NodeId zero = g_.constant(0);
    const NodeId slot = width_for(field);
    const NodeId width = g_.select(g_.make(Op::less, {field, slot}, seamless), slot, zero);
    const NodeId on_line = g_.make(Op::less, {zero, width}, seamless);
    const NodeId top = g_.select(on_line, width, g_.constant(1));
    const NodeId slope = g_.divide(g_.subtract(rate(top), at_zero), top);
    return g_.select(on_line, g_.add(at_zero, g_.multiply(slope, field)), written);
  }

  NodeId root(NodeId id) {
    const Node node = g_[id];
    const NodeId exponent = node.op == Op::sqrt ? g_.constant(0.5) : node.operand[1];
    if (!g_[exponent].invariant || !(g_[exponent].value > 0 && g_[exponent].value < 1)) return id;
    // The base has been guarded against negative stages.
    const Node base = g_[node.operand[0]];
    const NodeId field =
        base.op == Op::select && g_[base.operand[0]].index == seamless && g_.is(base.operand[1], 0)
            ? base.operand[2]
            : node.operand[0];
    if (!is_nonnegative_field(field)) return id;
    return with_line(id, field, g_.constant(0), [&](NodeId top) { return g_.power(top, exponent); });
  }

  NodeId choice(NodeId id, NodeId condition, NodeId if_true, NodeId if_false) {
    const Node test = g_[condition];
    if ((test.op != Op::less && test.op != Op::less_equal) || test.index == seamless) return id;
    // The test is 0 < field, or field <= 0.
    const bool positive = test.op == Op::less;
    const NodeId field = test.operand[positive ? 1 : 0];
    if (!g_.is(test.operand[positive ? 0 : 1], 0) || !is_nonnegative_field(field)) return id;
    // A branch that uses the field may have no jump, or need its guard.
    const std::vector<NodeId> used = g_.reachable(std::array{if_true, if_false});
    if (std::ranges::binary_search(used, field) || g_[if_false].op == Op::select) return id;
    return with_line(id, field, positive ? if_false : if_true,
                     [&](NodeId /*top*/) { return positive ? if_true : if_false; });
  }

  Graph& g_;
  std::size_t unknowns_;
  Model& model_;
};

}  // namespace

std::vector<NodeId> add_ramps(Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns, Model& model) {
  return graph.rewrite(rhs, RampMaker(graph, unknowns, model));
}

}  // namespace stiffbench
