#include "expr/interval.hpp"

#include <algorithm>
#include <numbers>

#include "expr/functions.hpp"

namespace stiffbench {
namespace {

const Interval anything(-infinity, infinity);
const Interval nothing(not_a_number);

bool holds(Interval a, double x) {
  return a.low <= x && x <= a.high;
}

bool is_zero(Interval a) {
  return a.low == 0 && a.high == 0;
}

Interval operator-(Interval a) {
  return {-a.high, -a.low};
}

Interval operator+(Interval a, Interval b) {
  return {a.low + b.low, a.high + b.high};
}

Interval magnitudes(Interval a) {
  if (std::isnan(a.low) || std::isnan(a.high)) return nothing;
  return {holds(a, 0) ? 0 : std::min(std::abs(a.low), std::abs(a.high)), a.magnitude()};
}

/// An infinite end stands for large numbers, so 0 times it is 0.
Interval product(Interval a, Interval b, bool square = false) {
  if (std::isnan(a.low) || std::isnan(b.low)) return nothing;
  if (square) a = b = magnitudes(a);
  Interval result = nothing;
  for (const double x : {a.low, a.high}) {
    for (const double y : {b.low, b.high}) result.include(x == 0 || y == 0 ? 0 : x * y);
  }
  return result;
}

/// Divides rather than multiplies by a reciprocal, so that bounds on a point are its rounded value.
Interval quotient(Interval a, Interval b) {
  if (is_zero(b) || std::isnan(a.low) || std::isnan(b.low)) return nothing;
  if (b.low < 0 && b.high > 0) return is_zero(a) ? a : anything;
  Interval result = nothing;
  for (const double x : {a.low, a.high}) {
    for (const double y : {b.low == 0 ? 0.0 : b.low, b.high == 0 ? -0.0 : b.high})
      result.include(x == 0 ? 0 : x / y);
  }
  return result;
}

Interval truth(bool always, bool sometimes) {
  return {always ? 1.0 : 0.0, sometimes ? 1.0 : 0.0};
}

/// Whether `a` holds `phase` plus a multiple of `period`.
bool meets(Interval a, double phase, double period) {
  return std::ceil((a.low - phase) / period) <= std::floor((a.high - phase) / period);
}

Interval enclose_call(const Function& function, Interval a, Interval b) {
  using std::numbers::pi;
  if (a.low == a.high && b.low == b.high) return function.plain(a.low, b.low);
  const std::string_view name = function.name;
  if (name == "atan2") return {-pi, pi};
  if (name == "rem" && b.low == b.high && std::trunc(a.low / b.low) == std::trunc(a.high / b.low))
    return Interval(std::fmod(a.low, b.low)).include(std::fmod(a.high, b.low));
  if (name == "rem") return {a.low < 0 ? -b.magnitude() : 0, a.high > 0 ? b.magnitude() : 0};
  if (name == "factorial") return {1, infinity};
  if (name == "tan" && meets(a, pi / 2, pi)) return anything;
  if (name == "pow" && a.low < 0 && a.high >= 0 && b.low < 0) return anything;
  // The others are monotonic between these points, which are also where their domains end.
  Interval result = nothing;
  for (const double x : {a.low, -1.0, 0.0, 1.0, a.high}) {
    if (!holds(a, x)) continue;
    result.include(function.plain(x, b.low));
    if (function.arguments == 2) result.include(function.plain(x, b.high));
  }
  if (name == "sin" || name == "cos") {
    const double crest = name == "sin" ? pi / 2 : 0;
    if (meets(a, crest, 2 * pi)) result.include(1);
    if (meets(a, crest + pi, 2 * pi)) result.include(-1);
  }
  return result;
}

Interval enclose_list(Op op, const std::vector<double>& list, Interval a) {
  if (op == Op::locate || !(a.low < a.high)) return {consult(op, list, a.low), consult(op, list, a.high)};
  const auto position = [&](double x) {
    return list.begin() +
           static_cast<std::ptrdiff_t>(std::clamp(x, 0.0, static_cast<double>(list.size() - 1)));
  };
  const auto [least, most] = std::ranges::minmax(std::span(position(a.low), position(a.high) + 1));
  return {least, most};
}

/// `same` says that a and b are one quantity.
Interval enclose_operation(Op op, std::size_t index, const Lists& lists, Interval a, Interval b, Interval c,
                           bool same) {
  switch (op) {
    case Op::add: return a + b;
    case Op::subtract: return a + -b;
    case Op::multiply:
    case Op::multiply_strong: return product(a, b, same);
    case Op::divide: return quotient(a, b);
    case Op::negate: return -a;
    case Op::sqrt:
      return a.high >= 0 ? Interval(std::sqrt(std::max(a.low, 0.0)), std::sqrt(a.high)) : nothing;
    case Op::abs: return magnitudes(a);
    case Op::less: return truth(a.high < b.low, a.low < b.high);
    case Op::less_equal: return truth(a.high <= b.low, a.low <= b.high);
    case Op::equal: return truth(a.low == b.high && a.high == b.low, a.low <= b.high && b.low <= a.high);
    case Op::select: return is_zero(a) ? c : holds(a, 0) ? b.include(c) : b;
    case Op::call: return enclose_call(functions()[index], a, b);
    case Op::locate:
    case Op::lookup: return enclose_list(op, *lists[index], a);
    case Op::multiply_add: return product(a, b, same) + c;
    case Op::multiply_subtract: return product(a, b, same) + -c;
    case Op::negative_multiply_add: return c + -product(a, b, same);
    default: return a;
  }
}

}  // namespace

void enclose(const Graph& graph, std::span<const NodeId> order,
             const std::function<Interval(const Node&)>& leaf, std::vector<Interval>& bounds) {
  if (bounds.size() < graph.size()) bounds.resize(graph.size());
  for (const NodeId id : order) {
    const Node& node = graph[id];
    const auto [a, b, c] = node.operand;
    if (node.operands == 0) {
      const double constant = node.op == Op::held ? not_a_number : static_cast<double>(node.value);
      bounds[id] = node.op == Op::input || node.op == Op::slot ? leaf(node) : constant;
    } else {
      bounds[id] =
          enclose_operation(node.op, node.index, graph.lists(), bounds[a], bounds[b], bounds[c], a == b);
    }
  }
}

void enclose(const Tape& tape, In held, Interval t, std::span<const Interval> inputs,
             std::span<Interval> outputs, std::vector<Interval>& registers) {
  registers.resize(tape.registers);
  for (std::size_t i = 0; i < tape.constants.size(); ++i) registers[i] = tape.constants[i].hi;
  for (const auto& [row, which] : tape.held) registers[row] = held[which];
  const std::array<const Interval*, 4> banks{registers.data(), &t, inputs.data(), outputs.data()};
  const auto at = [&](Place place) { return &banks[place.bank][place.row]; };
  for (const Instruction& step : tape.code) {
    (step.result.bank == Place::outputs ? outputs[step.result.row] : registers[step.result.row]) =
        enclose_operation(step.op, step.index, tape.lists, *at(step.a), *at(step.b), *at(step.c),
                          at(step.a) == at(step.b));
  }
}

}  // namespace stiffbench
