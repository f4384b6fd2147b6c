// Bounds on an expression from bounds on its inputs. Rounding is not directed, so they hold to within it.
#pragma once

#include "expr/tape.hpp"

namespace stiffbench {

/// Both ends are NaN where the expression has no value at all.
struct Interval {
  double low = 0;
  double high = 0;

  Interval() = default;
  Interval(double point) : low(point), high(point) {}
  Interval(double from, double to) : low(from), high(to) {}

  /// Widens it to hold `other`.
  Interval& include(Interval other) {
    return *this = {std::fmin(low, other.low), std::fmax(high, other.high)};
  }
  [[nodiscard]] double magnitude() const { return std::fmax(-low, high); }
};

/// Bounds of every node in `order`, which is ascending and complete, written to `bounds` by node. `leaf`
/// gives those of each input and slot.
void enclose(const Graph& graph, std::span<const NodeId> order,
             const std::function<Interval(const Node&)>& leaf, std::vector<Interval>& bounds);

/// Bounds of a tape's outputs. `held` is that of one lane.
void enclose(const Tape& tape, In held, Interval t, std::span<const Interval> inputs,
             std::span<Interval> outputs, std::vector<Interval>& registers);

}  // namespace stiffbench
