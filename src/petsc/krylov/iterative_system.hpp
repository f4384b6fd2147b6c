// Linear systems that are too large to factor.
#pragma once

#include <complex>

#include "petsc/krylov/arnoldi.hpp"
#include "petsc/krylov/rough_inverse.hpp"

namespace stiffbench {

/// I - shift h L, on real and then imaginary parts if the shift is complex, by GMRES. It is preconditioned
/// from the left, so that its residual is about its error however stiff L is. Each field is measured against
/// its own size. Where that does not converge, it factors the matrix after all.
class IterativeSystem final : public LinearSystem {
 public:
  /// `accuracy` is relative to the solution.
  IterativeSystem(const Model& model, std::complex<double> shift, double accuracy,
                  std::shared_ptr<RoughInverse> inverse, std::string options_prefix);

  void factor(In h, In jacobian) override;
  void solve(Out x) override;
  void report(std::span<Status> status) const override;

 private:
  void multiply(In x, Out out);
  void precondition(In b, Out x);
  /// By field: the sum of the magnitudes.
  [[nodiscard]] std::vector<double> field_sizes(In x) const;
  /// Solves for `right_side_`. Returns whether it got to the accuracy.
  bool iterate(Out x);
  /// Adds to x the correction of which `residual_` is a first guess, with these sizes. Returns the factor by
  /// which the residual has shrunk.
  double improve(std::vector<double> sizes, double wanted, Out x);
  void solve_directly(Out x);

  const Model& model_;
  std::complex<double> shift_;
  double accuracy_;
  std::shared_ptr<RoughInverse> inverse_;
  std::string options_prefix_;
  StepMatrix z_;
  double h_ = 0;
  Status status_ = Status::ok;
  Array right_side_;
  Array residual_;
  Array product_;
  Array work_;
  Arnoldi arnoldi_;
  std::unique_ptr<KspSystem> direct_;
  bool direct_is_ready_ = false;
};

}  // namespace stiffbench
