#include "model/equations.hpp"

#include <algorithm>

#include "expr/derivative.hpp"
#include "expr/epoch.hpp"
#include "expr/functions.hpp"
#include "expr/stabilise.hpp"
#include "model/linear_part.hpp"
#include "model/ramps.hpp"
#include "model/signs.hpp"
#include "model/tangent.hpp"
#include "model/tape_runner.hpp"

namespace stiffbench {
namespace {

class OdeEvaluator final : public Evaluator {
 public:
  OdeEvaluator(std::shared_ptr<const Equations> equations, const Kernels& kernels)
      : equations_(std::move(equations)),
        width_(kernels.width),
        rhs_(equations_->rhs, kernels),
        jacobian_(equations_->jacobian, kernels),
        diagonal_(equations_->diagonal, kernels),
        time_derivative_(equations_->time_derivative, kernels) {}

  void rhs(In t, In y, Out f) override { rhs_(t, y, f); }
  void rhs_precise(PreciseIn t, PreciseIn y, PreciseOut f) override { rhs_(t, y, f); }
  void jacobian(In t, In y, Out values) override { jacobian_(t, y, values); }
  bool jacobian_diagonal(In t, In y, Out values) override {
    diagonal_(t, y, values);
    return true;
  }
  void time_derivative(In t, In y, Out ft) override { time_derivative_(t, y, ft); }
  void follow(In held) override {
    for (TapeRunner* runner : {&rhs_, &jacobian_, &diagonal_, &time_derivative_})
      runner->follow(held, width_);
  }

 private:
  std::shared_ptr<const Equations> equations_;
  std::size_t width_;
  TapeRunner rhs_;
  TapeRunner jacobian_;
  TapeRunner diagonal_;
  TapeRunner time_derivative_;
};

bool is_input(const Node& node) {
  return node.op == Op::input;
}

/// Refines f and the events' formulas. All go through one rewrite, so that they keep sharing their parts.
std::vector<NodeId> refine_all(Graph& graph, std::span<const NodeId> rhs, Model& model) {
  std::vector<NodeId> refined(rhs.begin(), rhs.end());
  std::vector<NodeId> named;
  for (const auto& [id, name] : model.formulas->names) named.push_back(id);
  std::ranges::sort(named);
  const std::vector<NodeId> written = named;
  std::vector<std::vector<NodeId>*> parts{&refined};
  for (Event& event : model.events)
    parts.insert(parts.end(),
                 {&event.when.nodes, &event.values.nodes, &event.delay.nodes, &event.priority.nodes});
  parts.push_back(&named);
  std::vector<NodeId> roots;
  for (const auto* part : parts) roots.insert(roots.end(), part->begin(), part->end());
  roots = refine(graph, roots, model);
  auto next = roots.begin();
  for (auto* part : parts) {
    for (NodeId& id : *part) id = *next++;
  }
  NodeNames& names = model.formulas->names;
  for (std::size_t k = 0; k < named.size(); ++k) names.try_emplace(named[k], names.at(written[k]));
  return refined;
}

void group_switches(Graph& graph, bool timed, const Model& model, SwitchGroup& group) {
  std::vector<NodeId> arguments;
  for (std::size_t k = 0; k < model.switches.size(); ++k) {
    if (model.switches[k].timed != timed) continue;
    group.members.push_back(k);
    arguments.push_back(model.switches[k].argument);
  }
  if (arguments.empty()) return;
  group.arguments = compile_for(model, graph, arguments);
  for (const NodeId id : graph.reachable(arguments)) {
    if (is_input(graph[id]) && graph[id].index > 0) group.states.push_back(graph[id].index - 1);
  }
}

/// A held branch is followed from its very break to a little past the next, where it may have no value, as in
/// sqrt(max(x, 0)) or if(x > 0, m/x, 0). There the free form stands in.
void fall_back(Graph& graph, std::span<const NodeId> free, std::span<NodeId> held) {
  std::vector<bool> restricted(graph.size());
  std::vector<bool> divides(graph.size());
  std::vector<bool> tabled(graph.size());
  for (const NodeId id : graph.reachable(free)) {
    const Node& node = graph[id];
    if (node.invariant) continue;
    const auto inherits = [&](const std::vector<bool>& trait) {
      return std::ranges::any_of(node.arguments(), [&](NodeId x) { return trait[x]; });
    };
    const auto [a, b, c] = node.operand;
    tabled[id] = node.op == Op::locate || (node.op != Op::select && inherits(tabled));
    // A table divides by the distance between its knots, which needs no guard.
    const bool quotient = node.op == Op::divide && !graph[b].invariant && !(tabled[a] && tabled[b]);
    divides[id] = quotient || graph.is_call(id, "pow") || inherits(divides);
    const bool guards = node.op == Op::select && graph[a].index != seamless && (divides[b] || divides[c]);
    restricted[id] = node.op == Op::sqrt || guards || inherits(restricted);
    if (node.op == Op::call && !branches(node))
      restricted[id] = restricted[id] || !std::isfinite(functions()[node.index].plain(-2, 0.5));
  }
  const NodeId largest = graph.constant(std::numeric_limits<double>::max());
  for (std::size_t i = 0; i < held.size(); ++i) {
    if (!restricted[free[i]] || held[i] == free[i]) continue;
    const NodeId finite = graph.make(Op::less, {graph.make(Op::abs, {held[i]}), largest}, seamless);
    held[i] = graph.select(finite, held[i], free[i]);
  }
}

/// Finds the events whose condition only waits for a time. Thousands of them then cost no more each than one.
void find_onsets(const Graph& graph, Model& model) {
  for (Event& event : model.events) {
    if (event.when.empty() || model.direction() < 0) continue;
    const Node& test = graph[event.when.nodes[0]];
    if (test.op != Op::less && test.op != Op::less_equal) continue;
    const Node& later = graph[test.operand[1]];
    if (!graph[test.operand[0]].invariant || !is_input(later) || later.index != 0) continue;
    event.onset = test.operand[0];
    event.strictly = test.op == Op::less;
    event.when.nodes.clear();
  }
}

/// Returns f in the form that follows held branches, and gives the events their tapes.
std::vector<NodeId> install_switches(Graph& graph, std::span<const NodeId> rhs, Model& model) {
  find_onsets(graph, model);
  std::vector<NodeId> roots(rhs.begin(), rhs.end());
  for (const Event& event : model.events) {
    for (const NodeId id : event.when.nodes) roots.push_back(graph.make(Op::equal, {id, graph.constant(0)}));
  }
  HeldForm form = hold_branches(graph, roots, [&](std::size_t input) {
    if (input == 0) return InputRole::time;
    // The first cell's value of a parameter serves for all.
    if (model.space)
      return std::ranges::count(model.uniform, input - 1) > 0 ? InputRole::resting : InputRole::field;
    return graph.is(rhs[input - 1], 0) ? InputRole::resting : InputRole::state;
  });
  model.switches = std::move(form.switches);
  group_switches(graph, true, model, model.timed);
  group_switches(graph, false, model, model.located);

  std::size_t next = rhs.size();
  for (Event& event : model.events) {
    for (NodeId& id : event.when.nodes) id = graph.subtract(graph.constant(1), form.roots[next++]);
    for (Formula* formula : {&event.when, &event.values, &event.delay, &event.priority}) {
      if (!formula->empty()) formula->tape = compile_for(model, graph, formula->nodes);
    }
  }
  form.roots.resize(rhs.size());
  if (!model.switches.empty()) fall_back(graph, rhs, form.roots);
  return form.roots;
}

void note_properties(const Graph& graph, std::span<const NodeId> rhs, Model& model) {
  std::vector<bool> beyond_time(graph.size());
  for (const NodeId id : graph.reachable(rhs)) {
    const Node& node = graph[id];
    if (node.invariant) continue;
    beyond_time[id] =
        (is_input(node) && node.index != 0 && std::ranges::count(model.uniform, node.index - 1) == 0) ||
        std::ranges::any_of(node.arguments(), [&](NodeId operand) { return beyond_time[operand]; });
    if (is_input(node) && node.index == 0) model.autonomous = false;
    if (node.op == Op::sqrt || graph.is_call(id, "pow")) model.has_roots = true;
    if (graph.is_call(id, "atan2") || (model.space && beyond_time[id] && branches(node)))
      model.smooth = false;
  }
  model.may_be_singular = std::ranges::any_of(rhs, [&](NodeId id) { return graph[id].may_be_singular; });
  for (std::size_t i = 0; i < rhs.size(); ++i) {
    if (graph.is(rhs[i], 0)) model.resting.push_back(i);
  }
}

}  // namespace

std::vector<NodeId> refine(Graph& graph, std::span<const NodeId> roots, const Model& model) {
  return model.epoch == 0 ? stabilise(graph, roots)
                          : stabilise(graph, fold_epoch(graph, roots, model.elapsed()));
}

Tape compile_for(const Model& model, Graph& graph, std::span<const NodeId> outputs) {
  return compile(graph, model.formulas->slots.hoist(graph, outputs), model.switches.size());
}

Equations differentiate(Graph& graph, std::span<const NodeId> written, std::size_t unknowns, Model& model) {
  const std::vector<NodeId>& free = model.formulas->rhs = refine_all(graph, written, model);
  note_properties(graph, free, model);
  const auto signs = std::make_shared<Signs>(graph, free, unknowns, model);
  std::vector<NodeId> rhs = signs->guard_roots(graph, free, model);
  if (model.space && !model.formulas->tangent) rhs = add_ramps(graph, rhs, unknowns, model);
  rhs = install_switches(graph, rhs, model);
  if (!model.space) model.denominators.nodes = signs->vanishing_denominators(graph, free, model);
  if (!model.denominators.empty())
    model.denominators.tape = compile_for(model, graph, model.denominators.nodes);
  if (model.formulas->slots.any_varies()) {
    signs->finish(graph, model);
    model.formulas->signs = signs;
  }
  Equations equations;
  std::vector<NodeId> by_state;
  std::vector<NodeId> by_time(rhs.size(), graph.constant(0));
  std::vector<NodeId> by_itself(rhs.size(), graph.constant(0));
  std::vector<Tangent::Partials> partials = gradients(graph, rhs);
  if (model.formulas->tangent) model.formulas->tangent->complete(graph, unknowns, rhs, partials, model);
  for (std::size_t i = 0; i < rhs.size(); ++i) {
    for (const auto& [input, partial] : partials[i]) {
      if (input == 0) by_time[i] = partial;
      if (input == i + 1) by_itself[i] = partial;
      if (input == 0 || input > unknowns) continue;
      equations.partials.column.push_back(static_cast<std::uint32_t>(input - 1));
      by_state.push_back(partial);
    }
    equations.partials.end_row();
  }
  equations.rhs = compile_for(model, graph, rhs);
  equations.jacobian = compile_for(model, graph, by_state);
  if (!model.space) equations.diagonal = compile_for(model, graph, by_itself);
  equations.time_derivative = compile_for(model, graph, by_time);
  return equations;
}

void assemble_ode(Graph& graph, std::span<const NodeId> rhs, std::span<const NodeId> initial, Model& model) {
  for (const NodeId id : initial) model.initial.push_back(static_cast<double>(graph[id].value));
  std::vector<std::pair<std::size_t, std::size_t>> starts;  // a state and its slot
  for (const std::size_t i : model.formulas->varying_starts) starts.emplace_back(i, graph[initial[i]].index);
  model.formulas->set_initial = [starts](const Model& /*own*/, Member& member) {
    for (const auto& [i, slot] : starts) member.initial[i] = member.slots[slot];
  };
  const auto equations = std::make_shared<const Equations>(differentiate(graph, rhs, rhs.size(), model));
  model.pattern = equations->partials;
  model.rhs_operations = operations_in(equations->rhs);
  model.jacobian_operations = operations_in(equations->jacobian);
  model.formulas->inputs = [](std::size_t /*cell*/, double clock, In y, In /*slots*/) {
    std::vector<double> inputs{clock};
    inputs.insert(inputs.end(), y.begin(), y.end());
    return inputs;
  };
  model.find_linear_part = [](const Model& own, const Member& member) {
    const Tape tape = compile_linear_part(*own.formulas, own.pattern, {own.size()});
    std::vector<double> values(own.pattern.nonzeros());
    TapeRunner runner(tape, kernels_for(InstructionSet::portable, 1));
    runner.follow(member.slots, 1);
    runner(own.span, own.initial, values);
    return values;
  };
  model.make_evaluator = [equations](const Kernels& kernels) {
    return std::make_unique<OdeEvaluator>(equations, kernels);
  };
}

}  // namespace stiffbench
