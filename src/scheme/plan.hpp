// A scheme's formula as a list of operations on vectors, which any back end can execute.
#pragma once

#include <compare>
#include <optional>
#include <vector>

namespace stiffbench {

/// With more, an interpolant would be of a higher degree than any scheme here has order.
inline constexpr std::size_t most_interpolant_terms = 8;

/// A vector of a step: y, or the result of one operation.
using VectorId = std::size_t;

/// coefficient * h^power * vector
struct PlanTerm {
  VectorId vector;
  int power;
  double coefficient;
  auto operator<=>(const PlanTerm&) const = default;
};

struct Operation {
  enum class Kind {
    start,            // y
    rhs,              // f(t + number h, input)
    time_derivative,  // df/dt at the start
    multiply,         // L input
    combine,          // the sum of the terms
    phi,              // the sum of phi_k(number Z) inputs[k]
    solve,            // inv(I - number Z) input
    pseudo_inverse,   // pinv(Z) input
  };
  Kind kind;
  double number = 0;
  std::vector<std::optional<VectorId>> inputs = {};
  std::vector<PlanTerm> terms = {};
  auto operator<=>(const Operation&) const = default;
};

/// An explicit step as a list of operations on vectors. Operation i makes vector i, and vector 0 is y.
struct Plan {
  std::vector<Operation> operations;
  VectorId result = 0;
  std::optional<VectorId> error;
  /// The coefficients of q in y + x (y1 - y) + x (1 - x) q(x), the solution inside the step. The operations
  /// that only they need come last.
  std::vector<VectorId> interpolant = {};

  [[nodiscard]] bool uses(Operation::Kind kind) const;
  [[nodiscard]] bool uses_l() const {
    using enum Operation::Kind;
    return uses(multiply) || uses(phi) || uses(solve) || uses(pseudo_inverse);
  }
  /// Without the operations that the result does not need. An `adaptive` run also keeps the error estimate
  /// and the interpolant.
  [[nodiscard]] Plan pruned(bool adaptive) const;
};

}  // namespace stiffbench
