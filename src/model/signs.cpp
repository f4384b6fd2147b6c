#include "model/signs.hpp"

#include <algorithm>
#include <set>

#include "model/tangent.hpp"

namespace stiffbench {
namespace {

/// Operations bounded. A model that needs more is taken to have no such states.
constexpr std::size_t most_sign_work = 50'000'000;

/// All numbers with the sign of x.
Interval same_sign_as(double x) {
  constexpr double least = std::numeric_limits<double>::denorm_min();
  return x > 0 ? Interval(least, infinity) : x < 0 ? Interval(-infinity, -least) : Interval(x);
}

}  // namespace

struct Signs::Premise {
  /// What is known of a slot that varies.
  enum class Known { value, sign, nothing };

  const Model& model;
  std::size_t unknowns;
  const std::vector<bool>& nonnegative;
  Known known = Known::value;
  /// Empty for the nominal ones.
  In slots = {};

  [[nodiscard]] Interval of_leaf(const Node& leaf) const {
    if (leaf.op == Op::slot) {
      const double value = value_of_leaf(leaf, slots);
      if (known == Known::value || !model.formulas->slots[leaf.index].varies) return value;
      return known == Known::sign ? same_sign_as(value) : Interval(-infinity, infinity);
    }
    if (leaf.index == 0) return model.elapsed();
    const bool keeps_sign = leaf.index <= unknowns && nonnegative[(leaf.index - 1) % nonnegative.size()];
    return {keeps_sign ? 0 : -infinity, infinity};
  }

  void enclose_all(const Graph& graph, std::span<const NodeId> order, std::vector<Interval>& bounds) const {
    enclose(
        graph, order, [this](const Node& leaf) { return of_leaf(leaf); }, bounds);
  }

  /// With the input number `zero` at 0.
  [[nodiscard]] Interval bound(const Graph& graph, const Cone& cone, std::size_t zero = SIZE_MAX) const {
    if (cone.empty()) return not_a_number;
    thread_local std::vector<Interval> bounds;
    const auto of_this_leaf = [this, zero](const Node& leaf) {
      return leaf.op == Op::input && leaf.index == zero ? 0 : of_leaf(leaf);
    };
    enclose(graph, cone, of_this_leaf, bounds);
    return bounds[cone.back()];
  }
};

Signs::Signs(Graph& graph, std::span<const NodeId> rhs, std::size_t unknowns, Model& model)
    : unknowns_(unknowns) {
  Slots& slots = model.formulas->slots;
  for (const NodeId id : slots.hoist(graph, rhs)) slopes_.push_back(cone_of(graph, id));
  for (const Event& event : model.events) {
    const std::vector<NodeId> values = slots.hoist(graph, event.values.nodes);
    for (std::size_t k = 0; k < values.size(); ++k)
      assigned_.emplace_back(event.targets[k], cone_of(graph, values[k]));
  }
  assume_from_start(model, model.initial, nominal_start_);
  model.nonnegative = nominal_start_;
  prove(graph, {model, unknowns_, model.nonnegative}, model.nonnegative);
}

Signs::Cone Signs::cone_of(const Graph& graph, NodeId root) {
  if (work_ > most_sign_work) return {};
  Cone cone = graph.reachable({&root, 1});
  work_ += cone.size();
  return cone;
}

void Signs::assume_from_start(const Model& model, In initial, std::vector<bool>& nonnegative) const {
  const std::size_t variables = slopes_.size();
  // The derivatives in a tangent system have no equations yet, and may have either sign.
  const Tangent* tangent = tangent_of(model);
  nonnegative.assign(tangent != nullptr ? tangent->variables() : variables, true);
  nonnegative.resize(variables, false);
  for (std::size_t first = 0; first < initial.size(); first += variables) {
    for (std::size_t i = 0; i < variables; ++i) {
      if (initial[first + i] < 0) nonnegative[i] = false;
    }
  }
  if (model.group().alone()) return;
  for (std::size_t i = 0; i < variables; ++i) nonnegative[i] = model.group().all(nonnegative[i]);
}

/// Each state that starts so is assumed to keep its sign until that fails, which may take others with it.
/// The premise must refer to `nonnegative`.
void Signs::prove(const Graph& graph, const Premise& premise, std::vector<bool>& nonnegative) const {
  std::size_t work = 0;
  for (bool again = true; again;) {
    again = false;
    const auto check = [&](std::size_t i, const Cone& cone, std::size_t zero, double direction) {
      if (!nonnegative[i]) return;
      work += cone.size();
      const Interval range = work > most_sign_work ? not_a_number : premise.bound(graph, cone, zero);
      nonnegative[i] = direction > 0 ? range.low >= 0 : range.high <= 0;
      again = again || !nonnegative[i];
    };
    for (std::size_t i = 0; i < slopes_.size(); ++i) check(i, slopes_[i], i + 1, premise.model.direction());
    for (const auto& [target, value] : assigned_) check(target, value, SIZE_MAX, 1);
  }
}

double Signs::floor_of(const Graph& graph, const Premise& premise, const Cone& base) {
  return premise.bound(graph, base).low >= 0 ? 0 : -infinity;
}

std::vector<NodeId> Signs::guard_roots(Graph& graph, std::span<const NodeId> rhs, const Model& model) {
  Slots& slots = model.formulas->slots;
  // A whole exponent that is kept only to differentiate by stands for a plain product.
  const auto is_whole = [&](NodeId id) {
    return graph[id].invariant && !graph.is_constant(id) && std::fmod(graph[id].value, 1) == 0 &&
           !slots.vary(graph, {&id, 1});
  };
  const auto is_root = [&](NodeId id) {
    return (graph[id].op == Op::sqrt || (graph.is_call(id, "pow") && !is_whole(graph[id].operand[1]))) &&
           !graph[graph[id].operand[0]].invariant;
  };
  if (std::ranges::none_of(graph.reachable(rhs), is_root)) return {rhs.begin(), rhs.end()};
  const Premise nominal{model, unknowns_, model.nonnegative};
  const Premise unsigned_states{model, 0, model.nonnegative, Premise::Known::nothing};
  std::vector<Interval> bounds;
  std::vector<Interval> unsigned_bounds;
  return graph.rewrite(rhs, [&](NodeId id) {
    if (!is_root(id)) return id;
    const Node node = graph[id];
    const NodeId base = node.operand[0];
    std::vector<NodeId> fresh;
    for (auto next = static_cast<NodeId>(bounds.size()); next < graph.size(); ++next) fresh.push_back(next);
    nominal.enclose_all(graph, fresh, bounds);
    unsigned_states.enclose_all(graph, fresh, unsigned_bounds);
    if (!(unsigned_bounds[base].low < 0 && (slots.any_varies() || bounds[base].low >= 0))) return id;
    const NodeId zero = graph.constant(0);
    NodeId floor = zero;
    if (slots.any_varies()) {
      Cone cone = cone_of(graph, slots.hoist(graph, {&base, 1})[0]);
      floor = slots.add_blank(graph, floor_of(graph, nominal, cone));
      guards_.push_back({graph[floor].index, std::move(cone)});
    }
    const NodeId guarded = graph.select(graph.make(Op::less, {base, floor}, seamless), zero, base);
    return node.op == Op::sqrt ? graph.make(Op::sqrt, {guarded}) : graph.power(guarded, node.operand[1]);
  });
}

std::vector<NodeId> Signs::vanishing_denominators(Graph& graph, std::span<const NodeId> rhs,
                                                  const Model& model) const {
  std::vector<bool> always = model.nonnegative;
  const Premise any_member{model, unknowns_, always, Premise::Known::nothing};
  if (model.formulas->slots.any_varies()) {
    for (const std::size_t i : model.formulas->varying_starts) always[i] = false;
    prove(graph, any_member, always);
  }
  const std::vector<NodeId> order = graph.reachable(rhs);
  std::vector<Interval> bounds;
  any_member.enclose_all(graph, order, bounds);
  std::set<NodeId> found;
  for (const NodeId id : order) {
    if (graph[id].invariant) continue;
    if (graph.is_call(id, "tan") && bounds[id].high == infinity)
      found.insert(graph.call("cos", graph[id].operand[0]));
    if (graph[id].op != Op::divide) continue;
    // A square or a magnitude keeps its sign, but what is inside it shows the root.
    NodeId below = graph[id].operand[1];
    while (graph[below].op == Op::abs ||
           (graph[below].op == Op::multiply && graph[below].operand[0] == graph[below].operand[1]))
      below = graph[below].operand[0];
    if (!graph[below].invariant && bounds[below].low < 0 && bounds[below].high > 0) found.insert(below);
  }
  return {found.begin(), found.end()};
}

void Signs::finish(const Graph& graph, const Model& model) {
  std::vector<bool> by_signs = nominal_start_;
  const Premise premise{model, unknowns_, by_signs, Premise::Known::sign};
  prove(graph, premise, by_signs);
  const auto is_as_nominal = [&](const Guard& guard) {
    return floor_of(graph, premise, guard.base) == graph[model.formulas->slots[guard.slot].leaf].value;
  };
  if (by_signs != model.nonnegative || !std::ranges::all_of(guards_, is_as_nominal)) return;
  std::set<std::size_t> used;
  const auto note = [&](const Cone& cone) {
    for (const NodeId id : cone) {
      if (graph[id].op == Op::slot) used.insert(graph[id].index);
    }
  };
  std::ranges::for_each(slopes_, note);
  for (const auto& [target, value] : assigned_) note(value);
  for (const Guard& guard : guards_) note(guard.base);
  deciding_slots_.emplace(used.begin(), used.end());
}

void Signs::find(const Model& model, Member& member) const {
  assume_from_start(model, member.initial, member.nonnegative);
  const auto keeps_sign = [&](std::size_t slot) {
    return (member.slots[slot] <=> 0) == (model.slots[slot] <=> 0);
  };
  if (deciding_slots_ && member.nonnegative == nominal_start_ &&
      std::ranges::all_of(*deciding_slots_, keeps_sign)) {
    member.nonnegative = model.nonnegative;
    return;
  }
  const Graph& graph = model.formulas->graph;
  const Premise premise{model, unknowns_, member.nonnegative, Premise::Known::value, member.slots};
  prove(graph, premise, member.nonnegative);
  for (const Guard& guard : guards_) member.slots[guard.slot] = floor_of(graph, premise, guard.base);
}

}  // namespace stiffbench
