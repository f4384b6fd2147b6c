#pragma once

#include <petscksp.h>

#include "linear/backend.hpp"
#include "petsc/petsc.hpp"

namespace stiffbench {

/// A KSP on an AIJ matrix: sparse LU unless PETSc's options say otherwise. The pattern never changes, so the
/// ordering and the symbolic factorisation are done once. A group's default is that of schwarz.hpp.
class KspSystem final : public LinearSystem {
 public:
  KspSystem(const Pattern& pattern, Matrix c, std::string options_prefix = {});

  void factor(In h, In jacobians) override;
  void solve(Out x) override;
  void report(std::span<Status> status) const override;

 private:
  void configure();
  /// Solves for `right_side_`. A failure that says nothing about the matrix, such as lack of memory, throws.
  Status run_solver(Out x);
  bool residual_is_small(In x);
  [[nodiscard]] bool all_finite(In x) const;

  const Pattern& pattern_;
  const Group& group_;
  Matrix c_;
  std::string options_prefix_;
  std::vector<std::uint32_t> place_;  // in the matrix, of each diagonal entry and then of each block entry
  Array values_;
  Array right_side_;
  MatHandle matrix_;
  Handle<KSP, KSPDestroy> ksp_;
  Status status_ = Status::ok;
  bool direct_ = true;
  /// LU with pivoting is as good for one right side as for another, so only its first solve is checked.
  bool pivots_ = false;
  bool checked_ = false;
  double matrix_norm_ = 0;
  Array residual_;
  VecView in_;
  VecView out_;
  bool blocks_to_configure_ = false;
};

}  // namespace stiffbench
