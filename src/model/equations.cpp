#include "model/equations.hpp"

#include <algorithm>

#include "expr/derivative.hpp"
#include "expr/functions.hpp"
#include "model/tape_runner.hpp"

namespace stiffbench {
namespace {

class OdeEvaluator final : public Evaluator {
 public:
  OdeEvaluator(std::shared_ptr<const Equations> equations, const Kernels& kernels)
      : equations_(std::move(equations)),
        rhs_(equations_->rhs, kernels),
        jacobian_(equations_->jacobian, kernels),
        time_derivative_(equations_->time_derivative, kernels) {}

  void rhs(In t, In y, Out f) override { rhs_(t, y, f); }
  void rhs_precise(PreciseIn t, PreciseIn y, PreciseOut f) override { rhs_(t, y, f); }
  void jacobian(In t, In y, Out values) override { jacobian_(t, y, values); }
  void time_derivative(In t, In y, Out ft) override { time_derivative_(t, y, ft); }

 private:
  std::shared_ptr<const Equations> equations_;
  TapeRunner rhs_;
  TapeRunner jacobian_;
  TapeRunner time_derivative_;
};

/// Where two sides that depend on t alone become equal, if they do so along a straight line.
std::optional<double> crossing(Graph& graph, NodeId left, NodeId right) {
  const NodeId gap = graph.subtract(left, right);
  const auto slope = gradient(graph, gap);
  if (slope.empty() || !graph.is_constant(slope.at(0))) return std::nullopt;
  const NodeId offset = graph.substitute(gap, {{graph.input(0), graph.constant(0)}});
  return static_cast<double>(-graph[offset].value / graph[slope.at(0)].value);
}

void find_switches(Graph& graph, std::span<const NodeId> rhs, Model& model) {
  std::vector<bool> beyond_time(graph.size());
  for (const NodeId id : graph.reachable(rhs)) {
    const Node node = graph[id];
    beyond_time[id] =
        (node.op == Op::input && node.index != 0) ||
        std::ranges::any_of(node.arguments(), [&](NodeId operand) { return beyond_time[operand]; });
    if (node.op == Op::input && node.index == 0) model.autonomous = false;
    const bool compares = node.op == Op::less || node.op == Op::less_equal;
    if (compares || node.op == Op::abs || (node.op == Op::call && functions()[node.index].jumps))
      model.smooth = false;
    if (!compares || beyond_time[id]) continue;
    const auto time = crossing(graph, node.operand[0], node.operand[1]);
    if (time && *time > model.span[0] && *time < model.span[1]) model.breakpoints.push_back(*time);
  }
  std::ranges::sort(model.breakpoints);
}

}  // namespace

Equations differentiate(Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns, Model& model) {
  find_switches(graph, rhs, model);
  Equations equations;
  std::vector<NodeId> by_state;
  std::vector<NodeId> by_time(rhs.size(), graph.constant(0));
  for (std::size_t i = 0; i < rhs.size(); ++i) {
    for (const auto& [input, partial] : gradient(graph, rhs[i])) {
      if (input == 0) by_time[i] = partial;
      if (input == 0 || input > unknowns) continue;
      equations.partials.column.push_back(static_cast<std::uint32_t>(input - 1));
      by_state.push_back(partial);
    }
    equations.partials.end_row();
  }
  equations.rhs = compile(graph, rhs);
  equations.jacobian = compile(graph, by_state);
  equations.time_derivative = compile(graph, by_time);
  return equations;
}

void assemble_ode(Graph& graph, std::span<const NodeId> rhs, std::span<const NodeId> initial, Model& model) {
  for (const NodeId id : initial) model.initial.push_back(static_cast<double>(graph[id].value));
  const auto equations = std::make_shared<const Equations>(differentiate(graph, rhs, rhs.size(), model));
  model.pattern = equations->partials;
  model.make_evaluator = [equations](const Kernels& kernels) {
    return std::make_unique<OdeEvaluator>(equations, kernels);
  };
}

}  // namespace stiffbench
