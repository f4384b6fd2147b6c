#include "model/linear_part.hpp"

#include <algorithm>

#include "expr/derivative.hpp"
#include "model/tangent.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

/// An expression as constant + linear + the rest, without the rest.
struct LowTerms {
  NodeId constant;
  NodeId linear;
  bool follows_time = false;
  bool follows_states = false;

  [[nodiscard]] bool steady() const { return !follows_time && !follows_states; }
};

class TermSorter {
 public:
  TermSorter(Graph& graph, std::span<const NodeId> roots, InputCounts inputs)
      : graph_(graph), inputs_(inputs), zero_(graph.constant(0)), terms_(graph.size()) {
    for (const NodeId id : graph.reachable(roots)) terms_[id] = sort(id);
  }

  [[nodiscard]] NodeId linear(NodeId root) const { return terms_[root].linear; }

 private:
  LowTerms sort(NodeId id) {
    const Node node = graph_[id];
    LowTerms terms{zero_, zero_};
    if (node.op == Op::input) {
      if (node.index > 0 && node.index <= inputs_.unknowns) return {zero_, id, false, true};
      terms.follows_time = node.index == 0;
      terms.follows_states = node.index > inputs_.unknowns + inputs_.steady;
    }
    for (const NodeId operand : node.arguments()) {
      terms.follows_time |= terms_[operand].follows_time;
      terms.follows_states |= terms_[operand].follows_states;
    }
    if (terms.steady()) return {id, zero_};
    // A function of t alone is taken whole: 2 + sin(t) is a coefficient that is not constant.
    if (terms.follows_states && node.operands > 0) {
      terms.constant = part_of(node, &LowTerms::constant);
      terms.linear = part_of(node, &LowTerms::linear);
    }
    return terms;
  }

  NodeId part_of(const Node& node, NodeId LowTerms::*part) {
    const LowTerms a = terms_[node.operand[0]];
    const LowTerms b = terms_[node.operand[1]];
    switch (node.op) {
      case Op::add: return graph_.add(a.*part, b.*part);
      case Op::subtract: return graph_.subtract(a.*part, b.*part);
      case Op::negate: return graph_.negate(a.*part);
      case Op::multiply:
      case Op::multiply_strong:
        if (part == &LowTerms::constant) return graph_.multiply(a.constant, b.constant);
        return graph_.add(graph_.multiply(a.constant, b.linear), graph_.multiply(a.linear, b.constant));
      case Op::divide:
        return b.steady() && !graph_.is(a.*part, 0) ? graph_.divide(a.*part, b.constant) : zero_;
      case Op::select:
        return a.steady() ? graph_.select(a.constant, b.*part, terms_[node.operand[2]].*part) : zero_;
      default: return zero_;
    }
  }

  Graph& graph_;
  InputCounts inputs_;
  NodeId zero_;
  std::vector<LowTerms> terms_;  // by node
};

}  // namespace

Tape compile_linear_part(const Formulas& formulas, const Pattern& partials, InputCounts inputs) {
  Graph graph = formulas.graph;
  const std::vector<NodeId>& rhs = formulas.rhs;
  const TermSorter sorter(graph, rhs, inputs);
  std::vector<NodeId> linear;
  for (const NodeId id : rhs) linear.push_back(sorter.linear(id));
  if (formulas.tangent) formulas.tangent->extend(graph, inputs.unknowns, linear);
  std::vector<NodeId> coefficients(partials.nonzeros(), graph.constant(0));
  for (std::size_t row = 0; row < rhs.size(); ++row) {
    const auto by_input = gradient(graph, linear[row]);
    for (std::size_t k = partials.row_start[row]; k < partials.row_start[row + 1]; ++k) {
      if (const auto found = by_input.find(partials.column[k] + 1); found != by_input.end())
        coefficients[k] = found->second;
    }
  }
  return compile(graph, formulas.slots.fold(graph, coefficients));
}

std::vector<double> linear_part(const Model& model, const Member& member) {
  if (!model.find_linear_part) {
    bad_input(
        "--jacobian linear reads L off a model's equations, but {} is given as C++ functions; choose step, "
        "initial or diagonal, or write a model file",
        model.name);
  }
  return model.find_linear_part(model, member);
}

const std::vector<double>& linear_part(const Model& model) {
  struct LinearPart {
    std::vector<double> values;
  };
  return model.derived.get<LinearPart>([&] { return LinearPart{linear_part(model, model)}; }).values;
}

bool has_linear_part(const Model& model) {
  return model.find_linear_part &&
         model.group().any(std::ranges::any_of(linear_part(model), [](double x) { return x != 0; }));
}

}  // namespace stiffbench
