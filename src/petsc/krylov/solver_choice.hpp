// Whether a sparse system is factored, or solved by iteration.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

class RoughInverse;

/// Makes the linear systems of one back end. The choice depends on the model's shape alone, unless PETSc's
/// options name a solver.
class SolverChoice {
 public:
  SolverChoice(const Model& model, const BackendOptions& options);

  /// As accurate as LU, either way. `solves` is about how many there will be with one matrix.
  [[nodiscard]] std::unique_ptr<LinearSystem> make_system(const Matrix& c, double solves) const;
  /// If it iterates, it gives only the digit or two that a step of Newton's method can use.
  std::unique_ptr<LinearSystem> make_newton_system(std::complex<double> shift);

 private:
  [[nodiscard]] bool scheme_iterates(double solves) const;

  const Model& model_;
  std::string options_prefix_;
  bool for_reference_;
  std::size_t front_;
  double lu_cost_;  // in products with the Jacobian
  bool may_iterate_;
  /// It lives as long as the Newton systems of one run, so that no run depends on the one before.
  std::weak_ptr<RoughInverse> shared_;
};

}  // namespace stiffbench
