#include "model/diagnosis.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "expr/functions.hpp"

namespace stiffbench {
namespace {

/// The value of every operation in one cell's equations. A model without [space] is one cell.
class Autopsy {
 public:
  Autopsy(const Model& model, In slots)
      : model_(model),
        formulas_(*model.formulas),
        g_(formulas_.graph),
        slots_(slots),
        order_(g_.reachable(formulas_.rhs)) {}

  [[nodiscard]] std::size_t cells() const { return model_.size() / formulas_.rhs.size(); }

  void evaluate(std::size_t cell, double clock, In y) {
    cell_ = cell;
    const std::vector<double> inputs = formulas_.inputs(cell, clock, y, slots_);
    plain_.resize(g_.size());
    extended_.resize(g_.size());
    for (const NodeId id : order_) {
      const Node& node = g_[id];
      const auto [a, b, c] = node.operand;
      const double leaf = node.op == Op::input ? inputs[node.index] : value_of_leaf(node, slots_);
      plain_[id] =
          static_cast<double>(node.operands == 0 ? leaf : g_.apply(node, plain_[a], plain_[b], plain_[c]));
      extended_[id] =
          node.operands == 0 ? plain_[id] : g_.apply(node, extended_[a], extended_[b], extended_[c]);
      if (node.invariant) plain_[id] = static_cast<double>(extended_[id]);  // as its slot has it
    }
  }

  [[nodiscard]] std::string not_finite() const {
    for (std::size_t row = 0; row < formulas_.rhs.size(); ++row) {
      NodeId id = formulas_.rhs[row];
      if (std::isfinite(plain_[id])) continue;
      for (bool deeper = true; deeper;) {
        const std::vector<NodeId> parts = used_by(id);
        const auto bad =
            std::ranges::find_if(parts, [&](NodeId part) { return !std::isfinite(plain_[part]); });
        deeper = bad != parts.end();
        if (deeper) id = *bad;
      }
      return fmt::format("{} is {}, as {}", equation(row),
                         std::isnan(plain_[formulas_.rhs[row]]) ? "NaN" : "infinite", failure(id));
    }
    return "";
  }

  [[nodiscard]] std::string edge(In low, In high) const {
    std::vector<Interval> bounds;
    const auto of_leaf = [&](const Node& leaf) {
      return leaf.op == Op::slot ? value_of_leaf(leaf, slots_)
                                 : Interval(low[leaf.index]).include(high[leaf.index]);
    };
    enclose(g_, order_, of_leaf, bounds);
    std::vector<bool> seen(g_.size());
    for (std::size_t row = 0; row < formulas_.rhs.size(); ++row) {
      for (const NodeId id : in_use(row, seen)) {
        const auto [operand, trouble] = edge_of(id, bounds);
        if (trouble == nullptr) continue;
        return fmt::format("in {}, {} {}, and {} is {:.3g}", equation(row), operation(id), trouble,
                           print_value(g_, operand, formulas_.names), plain_[operand]);
      }
    }
    return "";
  }

  [[nodiscard]] double rounding(std::size_t row) const { return noise(formulas_.rhs[row]); }

  [[nodiscard]] std::string cancellation(std::size_t row) const {
    std::vector<bool> seen(g_.size());
    std::optional<NodeId> worst;
    double most = 1e3;
    for (const NodeId id : in_use(row, seen)) {
      if ((g_[id].op != Op::add && g_[id].op != Op::subtract) || noise(id) == 0) continue;
      const auto loss = static_cast<double>(std::abs(plain_[g_[id].operand[0]] / extended_[id]));
      if (loss > most) worst = id;
      most = std::max(most, loss);
    }
    const std::string start = fmt::format("rounding swamps {}", equation(row));
    if (!worst) return start;
    return fmt::format("{}, as {} cancels: its terms are {:.17g} and {:.17g}", start, operation(*worst),
                       plain_[g_[*worst].operand[0]], plain_[g_[*worst].operand[1]]);
  }

 private:
  [[nodiscard]] double noise(NodeId id) const {
    const auto gap = static_cast<double>(std::abs(plain_[id] - extended_[id]));
    return std::isfinite(gap) ? gap : 0;
  }

  [[nodiscard]] std::string equation(std::size_t row) const {
    return model_.state_names()[model_.part().first() + cell_ * formulas_.rhs.size() + row] + "'";
  }

  [[nodiscard]] std::string operation(NodeId id) const {
    const auto name = formulas_.names.find(id);
    const std::string text = print_operation(g_, id, formulas_.names);
    return name == formulas_.names.end() || name->second == text ? text : name->second + " = " + text;
  }

  /// The operands that the value comes from, which for `if` is one branch.
  [[nodiscard]] std::vector<NodeId> used_by(NodeId id) const {
    const Node& node = g_[id];
    if (node.op == Op::select) return {node.operand[plain_[node.operand[0]] != 0 ? 1 : 2]};
    return {node.arguments().begin(), node.arguments().end()};
  }

  /// What an equation's value comes from and is not yet `seen`, ascending.
  [[nodiscard]] std::vector<NodeId> in_use(std::size_t row, std::vector<bool>& seen) const {
    std::vector<NodeId> found{formulas_.rhs[row]};
    for (std::size_t next = 0; next < found.size(); ++next) {
      for (const NodeId part : used_by(found[next])) {
        if (!seen[part]) found.push_back(part);
        seen[part] = true;
      }
    }
    std::ranges::sort(found);
    return found;
  }

  /// Why an operation on finite numbers is not finite.
  [[nodiscard]] std::string failure(NodeId id) const {
    const Node& node = g_[id];
    if (node.op == Op::input || node.op == Op::slot)
      return fmt::format("{} is {}", operation(id), plain_[id]);
    if (node.op == Op::constant) return constant_failure(id);
    return operation(id) + " " + mishap(node, plain_[node.operand[0]], plain_[node.operand[1]], plain_[id]);
  }

  [[nodiscard]] std::string constant_failure(NodeId id) const {
    const auto name = formulas_.names.find(id);
    const std::string what = name != formulas_.names.end() ? name->second : "a constant in it";
    const std::optional<Node>& cause = g_.undefined_constant();
    if (!cause) return what + " is not finite";
    const auto value = [&](std::size_t which) {
      return static_cast<double>(g_[cause->operand[which]].value);
    };
    const auto result = static_cast<double>(g_.apply(*cause, value(0), value(1), value(2)));
    return fmt::format("{} is not finite: an expression in the parameters {}", what,
                       mishap(*cause, value(0), value(1), result));
  }

  static std::string mishap(const Node& node, double a, double b, double result) {
    if (node.op == Op::divide && b == 0) return fmt::format("is {:.3g}/0, a division by zero", a + 0.0);
    if (node.op == Op::sqrt) return fmt::format("takes the square root of the negative number {:.3g}", a);
    const std::string_view function = node.op == Op::call ? functions()[node.index].name : "";
    if (function == "pow" && a <= 0)
      return fmt::format("raises {}{:.3g} to the power {:.3g}", a < 0 ? "the negative number " : "", a, b);
    const std::string values = node.operand[0] == node.operand[1] ? fmt::format("{:.6g}", a)
                                                                  : fmt::format("{:.6g} and {:.6g}", a, b);
    return (std::isinf(result) && std::abs(a) > 1 ? "overflows at " : "is not defined at ") + values;
  }

  [[nodiscard]] std::pair<NodeId, const char*> edge_of(NodeId id, const std::vector<Interval>& bounds) const {
    const Node& node = g_[id];
    const NodeId a = node.operand[0];
    const NodeId b = node.operand[1];
    const auto meets_zero = [&](NodeId x) {
      return !g_[x].invariant && bounds[x].low <= 0 && bounds[x].high >= 0;
    };
    if (node.op == Op::divide && meets_zero(b)) return {b, "is close to a division by zero"};
    if (meets_zero(a) && (node.op == Op::sqrt || (g_.is_call(id, "pow") && plain_[b] < 1)))
      return {a, "has an infinite slope at 0 and no value for a negative number"};
    if (meets_zero(a) && g_.is_call(id, "pow") && plain_[b] != std::floor(plain_[b]))
      return {a, "has no value for a negative number"};
    if (node.op != Op::call || !std::isfinite(bounds[a].magnitude())) return {id, nullptr};
    const auto at = [&](double x) { return functions()[node.index].plain(x, plain_[b]); };
    if (std::isnan(at(bounds[a].low)) || std::isnan(at(bounds[a].high)))
      return {a, "is at the edge of its domain"};
    const bool turns_infinite = std::isinf(bounds[id].magnitude()) && std::isfinite(plain_[id]);
    return {a, turns_infinite ? "is about to overflow" : nullptr};
  }

  const Model& model_;
  const Formulas& formulas_;
  const Graph& g_;
  In slots_;
  std::vector<NodeId> order_;
  std::size_t cell_ = 0;
  std::vector<double> plain_;
  std::vector<long double> extended_;
};

/// The first text that `ask` has for any cell.
template <class Ask>
std::string first_finding(const Model& model, double clock, In y, In slots, Ask ask) {
  if (!model.formulas || !model.formulas->inputs) return "";
  Autopsy autopsy(model, slots);
  Array room;
  y = model.part().with_ghosts(y, room);
  std::string text;
  for (std::size_t cell = 0; cell < autopsy.cells() && text.empty(); ++cell) {
    autopsy.evaluate(cell, clock, y);
    text = ask(autopsy, cell);
  }
  return model.group().first(std::move(text));
}

}  // namespace

std::string explain_not_finite(const Model& model, double clock, In y, In slots) {
  return first_finding(model, clock, y, slots,
                       [](const Autopsy& autopsy, std::size_t) { return autopsy.not_finite(); });
}

std::string explain_edge(const Model& model, double clock, In y, Interval times, In slack, In slots) {
  std::array<Array, 2> rooms;
  const In centre = model.part().with_ghosts(y, rooms[0]);
  slack = model.part().with_ghosts(slack, rooms[1]);
  std::vector<double> low(centre.size());
  std::vector<double> high(centre.size());
  std::ranges::transform(centre, slack, low.begin(), std::minus<>());
  std::ranges::transform(centre, slack, high.begin(), std::plus<>());
  return first_finding(model, clock, y, slots, [&](const Autopsy& autopsy, std::size_t cell) {
    return autopsy.edge(model.formulas->inputs(cell, times.low, low, slots),
                        model.formulas->inputs(cell, times.high, high, slots));
  });
}

std::vector<double> rounding_of_rhs(const Model& model, double clock, In y, In slots) {
  std::vector<double> rounding(y.size());
  const std::size_t rows = model.variables.size();
  first_finding(model, clock, y, slots, [&](const Autopsy& autopsy, std::size_t cell) {
    for (std::size_t row = 0; row < rows; ++row) rounding[cell * rows + row] = autopsy.rounding(row);
    return std::string();
  });
  return rounding;
}

std::string explain_rounding(const Model& model, double clock, In y, std::size_t state, In slots) {
  const std::size_t rows = model.variables.size();
  return first_finding(model, clock, y, slots, [&](const Autopsy& autopsy, std::size_t cell) {
    return model.part().first() / rows + cell == state / rows ? autopsy.cancellation(state % rows) : "";
  });
}

std::string describe_field_conditions(const Model& model) {
  if (!model.space) return {};
  constexpr int most_named = 3;
  const Formulas& formulas = *model.formulas;
  const Graph& graph = formulas.graph;
  std::vector<bool> uses_field(graph.size());
  std::string text;
  int named = 0;
  for (const NodeId id : graph.reachable(formulas.rhs)) {
    const Node& node = graph[id];
    uses_field[id] = (node.op == Op::input && node.index > 0 && !formulas.coordinates.contains(node.index) &&
                      std::ranges::count(model.uniform, node.index - 1) == 0) ||
                     std::ranges::any_of(node.arguments(), [&](NodeId x) { return uses_field[x]; });
    if (uses_field[id] && branches(node) && node.op != Op::abs && named++ < most_named)
      text += (text.empty() ? "" : " or ") + print_operation(graph, id, formulas.names);
  }
  return text;
}

std::string describe_switch(const Model& model, std::size_t which) {
  return print_operation(model.formulas->graph, model.switches[which].origin, model.formulas->names);
}

}  // namespace stiffbench
