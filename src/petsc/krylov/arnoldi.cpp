#include "petsc/krylov/arnoldi.hpp"

#include <algorithm>
#include <cmath>

#include "petsc/krylov/augmented.hpp"

namespace stiffbench {

Arnoldi::Arnoldi(const Group& group, std::size_t size, std::size_t most_steps, const char* options_prefix)
    : group_(group),
      whole_size_(static_cast<std::size_t>(group.sum(static_cast<double>(size)))),
      view_(group, size),
      hessenberg_(std::min(whole_size_, most_steps) + 1, std::min(whole_size_, most_steps)),
      current_(size),
      next_(size) {
  CHECK_PETSC(BVCreate(communicator_of(group), basis_.out()));
  CHECK_PETSC(BVSetSizes(basis_, petsc_int(size), petsc_int(whole_size_), petsc_int(hessenberg_.rows())));
  CHECK_PETSC(BVSetOptionsPrefix(basis_, options_prefix));
  CHECK_PETSC(BVSetFromOptions(basis_));
  CHECK_PETSC(BVSetOrthogonalization(basis_, BV_ORTHOG_CGS, BV_ORTHOG_REFINE_IFNEEDED, PETSC_DEFAULT,
                                     BV_ORTHOG_BLOCK_GS));
}

double Arnoldi::start(In x) {
  const double length = two_norm(group_, x);
  std::ranges::transform(x, current_.begin(), [&](double value) { return value / length; });
  CHECK_PETSC(BVInsertVec(basis_, 0, view_(current_)));
  steps_ = 0;
  exhausted_ = false;
  return length;
}

bool Arnoldi::step(const Operator& apply) {
  apply(current_, next_);
  const double length = two_norm(group_, next_);
  if (!(length < 1e150)) return false;  // inner products would overflow
  const PetscInt column = petsc_int(steps_ + 1);
  PetscReal rest = 0;
  PetscBool dependent = PETSC_FALSE;
  CHECK_PETSC(BVSetActiveColumns(basis_, 0, petsc_int(hessenberg_.rows())));
  CHECK_PETSC(BVInsertVec(basis_, column, view_(next_)));
  CHECK_PETSC(BVOrthogonalizeColumn(basis_, column, &hessenberg_(0, steps_), &rest, &dependent));
  hessenberg_(steps_ + 1, steps_) = rest;
  ++steps_;
  exhausted_ = dependent == PETSC_TRUE || rest <= epsilon * epsilon * length || steps_ == whole_size_;
  if (exhausted_) return true;
  CHECK_PETSC(BVScaleColumn(basis_, column, 1 / rest));
  CHECK_PETSC(BVCopyVec(basis_, column, view_(current_)));
  return true;
}

void Arnoldi::combine(double factor, std::vector<double> weights, Out out) {
  CHECK_PETSC(BVSetActiveColumns(basis_, 0, petsc_int(weights.size())));
  CHECK_PETSC(BVMultVec(basis_, factor, 0, view_(out), weights.data()));
}

}  // namespace stiffbench
