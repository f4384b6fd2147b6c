// The preconditioner of the iterative solves, and what takes its place when it fails.
#pragma once

#include "petsc/krylov/augmented.hpp"
#include "petsc/krylov/multigrid.hpp"
#include "petsc/krylov/sparse_system.hpp"

namespace stiffbench {

/// An approximation of inv(I - g Z) for a real g. All its choices go by counts, and never by a clock.
class RoughInverse {
 public:
  enum class Life {
    /// Multigrid, made anew for each matrix, so that no solve depends on an earlier one.
    one_matrix,
    /// For all stages and steps of one adaptive run, and kept while g h stays about the same. It is
    /// multigrid, or else one real LU.
    one_run
  };

  /// `lu_cost` is that of a factorisation, in products with the matrix.
  RoughInverse(const Model& model, Life life, double lu_cost, std::string options_prefix);

  /// Z has changed.
  void age();
  /// Gets ready for Z = h L. Returns false if every kind has failed on steps of about this length.
  bool prepare(double g, double h, const StepMatrix& z);
  void apply(In b, Out x);
  /// The iteration did not converge. Returns false if the step should be shortened, and true if the solve
  /// should be tried again.
  bool reject(double h);

  /// More than this many for each digit count as a failure.
  [[nodiscard]] double iterations_per_digit() const;

 private:
  const Model& model_;
  Life life_;
  double lu_cost_;
  std::string options_prefix_;
  // At most one of them exists.
  std::unique_ptr<Multigrid> multigrid_;
  std::unique_ptr<KspSystem> lu_;
  double shift_ = 0;  // the g h that it was made for, or 0
  bool fresh_ = false;
  // The shortest steps on which each has failed.
  double multigrid_limit_ = infinity;
  double lu_limit_ = infinity;
  double wasted_ = 0;  // on failures, in the units of `lu_cost_`
};

}  // namespace stiffbench
