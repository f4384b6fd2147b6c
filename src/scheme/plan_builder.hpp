#pragma once

#include <map>

#include "scheme/plan.hpp"

namespace stiffbench {

/// Z, phi_k(gZ), inv(I - gZ) or pinv(Z).
struct Factor {
  enum class Kind { z, phi, inverse, pseudo_inverse };
  Kind kind;
  double g = 0;
  std::size_t k = 0;
  bool operator==(const Factor&) const = default;
};

/// coefficient * h^power * factors, and then * vector if the sum that it belongs to is one of vectors. The
/// factors keep their written order, since pinv(Z) does not commute with the others.
struct Monomial {
  long double coefficient = 1;
  int power = 0;
  std::vector<Factor> factors = {};
  VectorId vector = 0;
};

using Sum = std::vector<Monomial>;

/// Adds a term, merging it with a like one.
void accumulate(Sum& sum, const Monomial& term);

/// Collects a plan's operations. One that is asked for twice is done once.
class PlanBuilder {
 public:
  PlanBuilder() { emit({Operation::Kind::start}); }

  VectorId emit(const Operation& operation);

  /// The vector that holds a sum of vectors, each with one factor at most. All phi functions with the same
  /// argument become one action, and so do the solves with the same matrix.
  VectorId compute(const Sum& sum);

  /// f(t + c h, u).
  VectorId rhs(double c, const Sum& u) { return emit({Operation::Kind::rhs, c, {compute(u)}}); }

  [[nodiscard]] std::size_t size() const { return operations_.size(); }
  Plan finish(VectorId result, std::optional<VectorId> error, std::vector<VectorId> interpolant) {
    return {std::move(operations_), result, error, std::move(interpolant)};
  }

 private:
  VectorId combine(const Sum& sum);
  Monomial apply(const Sum& group);

  std::vector<Operation> operations_;
  std::map<Operation, VectorId> known_;
};

}  // namespace stiffbench
