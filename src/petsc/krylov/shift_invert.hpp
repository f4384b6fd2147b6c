#pragma once

#include "linear/backend.hpp"
#include "petsc/krylov/arnoldi.hpp"
#include "petsc/krylov/augmented.hpp"

namespace stiffbench {

/// The exponential of an augmented operator by Arnoldi on inv(I - shift Z). On a dissipative problem the
/// number of steps does not grow with the norm. One factorisation serves all actions of a step.
class ShiftInvertAction {
 public:
  /// `system` is for c = 1. `floor` is the error that rounding may add where it exceeds the tolerance.
  ShiftInvertAction(StepMatrix& z, std::unique_ptr<LinearSystem> system, double shift, double tolerance,
                    double floor);

  /// Z has changed.
  void reset() { factored_ = false; }
  /// Roughly the size of the phi part of the result, from one solve.
  double estimate_scale(const Augmented& problem, Costs& costs);
  bool solve(const Augmented& problem, Out x, Costs& costs);

 private:
  using Weights = std::optional<std::vector<double>>;

  void solve_shifted(Out v, Costs& costs);
  void apply_inverse(const Augmented& problem, In x, Out out, Costs& costs);
  [[nodiscard]] Weights converged(double gamma, double tau) const;
  [[nodiscard]] Weights agreed_weights(double gamma, double tau) const;

  StepMatrix& z_;
  const Group& group_;
  double shift_;
  double tolerance_;
  double floor_;
  std::unique_ptr<LinearSystem> system_;
  Arnoldi arnoldi_;
  Array right_side_;
  Array residual_;
  Array with_ghosts_;
  bool factored_ = false;
};

}  // namespace stiffbench
