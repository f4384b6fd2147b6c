#pragma once

#include <slepcmfn.h>

#include "linear/backend.hpp"
#include "petsc/krylov/augmented.hpp"

namespace stiffbench {

/// The exponential of an augmented operator by SLEPc's MFN: restarted Arnoldi, for moderate norms.
class MfnAction {
 public:
  MfnAction(const Pattern& pattern, double tolerance);
  MfnAction(const MfnAction&) = delete;
  MfnAction& operator=(const MfnAction&) = delete;

  /// Crosses the unit of time in equal pieces. Returns whether MFN claims to have converged, which it can do
  /// falsely.
  bool solve(const Augmented& problem, std::size_t pieces, Out x, Costs& costs);

 private:
  bool advance(Out x);
  void configure(std::size_t basis);
  static PetscErrorCode multiply(Mat shell, Vec in, Vec out);
  static PetscErrorCode norm(Mat shell, NormType type, PetscReal* value);

  const Group& group_;
  std::size_t size_;
  std::size_t whole_size_;
  double tolerance_;
  Array start_;
  VecView in_;
  VecView out_;
  std::size_t basis_ = 0;
  const Augmented* problem_ = nullptr;
  std::uint64_t products_ = 0;
  MatHandle shell_;
  Handle<MFN, MFNDestroy> mfn_;
};

}  // namespace stiffbench
