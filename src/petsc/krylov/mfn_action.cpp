#include "petsc/krylov/mfn_action.hpp"

#include <algorithm>
#include <utility>

namespace stiffbench {
namespace {

/// Each restart takes the exponential of a dense matrix as large as all steps so far, so this bounds the
/// time.
constexpr std::size_t most_steps = 360;

}  // namespace

MfnAction::MfnAction(const Pattern& pattern, double tolerance)
    : group_(pattern.group()),
      size_(Augmented::size_for(pattern.size())),
      whole_size_(pattern.whole_size() + group_.size() * Augmented::size_for(0)),
      tolerance_(tolerance),
      start_(size_),
      in_(group_, size_),
      out_(group_, size_) {}

PetscErrorCode MfnAction::multiply(Mat shell, Vec in, Vec out) {
  try {
    MfnAction* self = nullptr;
    const PetscScalar* x = nullptr;
    PetscScalar* y = nullptr;
    CHECK_PETSC(MatShellGetContext(shell, &self));
    CHECK_PETSC(VecGetArrayRead(in, &x));
    CHECK_PETSC(VecGetArray(out, &y));
    self->problem_->multiply({x, self->size_}, {y, self->size_});
    ++self->products_;
    CHECK_PETSC(VecRestoreArrayRead(in, &x));
    return VecRestoreArray(out, &y);
  } catch (const std::exception&) {
    return PETSC_ERR_USER;  // an exception must not cross PETSc's C frames
  }
}

/// The expokit solver wants this for its first step size.
PetscErrorCode MfnAction::norm(Mat shell, NormType /*type*/, PetscReal* value) {
  MfnAction* self = nullptr;
  const PetscErrorCode code = MatShellGetContext(shell, &self);
  if (code == 0) *value = 1 + std::abs(self->problem_->g) * self->problem_->z.norm();
  return code;
}

void MfnAction::configure(std::size_t basis) {
  const PetscInt size = petsc_int(size_);
  const PetscInt whole = petsc_int(whole_size_);
  CHECK_PETSC(MatCreateShell(communicator_of(group_), size, size, whole, whole, this, shell_.out()));
  CHECK_PETSC(MatShellSetOperation(shell_, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  CHECK_PETSC(MatShellSetOperation(shell_, MATOP_NORM, reinterpret_cast<void (*)()>(norm)));
  FN function = nullptr;  // both owned by the MFN
  BV vectors = nullptr;
  CHECK_PETSC(MFNCreate(communicator_of(group_), mfn_.out()));
  CHECK_PETSC(MFNSetOperator(mfn_, shell_));
  CHECK_PETSC(MFNGetFN(mfn_, &function));
  CHECK_PETSC(FNSetType(function, FNEXP));
  // Another node's BLAS may round otherwise, and its rank would then stop at another step.
  if (!group_.alone()) CHECK_PETSC(FNSetParallel(function, FN_PARALLEL_SYNCHRONIZED));
  CHECK_PETSC(MFNGetBV(mfn_, &vectors));
  // The result rests on the Arnoldi relation, not on orthogonality, so a long vector is orthogonalised again
  // only after severe cancellation.
  if (whole_size_ > 1000) {
    CHECK_PETSC(
        BVSetOrthogonalization(vectors, BV_ORTHOG_CGS, BV_ORTHOG_REFINE_IFNEEDED, 1e-3, BV_ORTHOG_BLOCK_GS));
  }
  CHECK_PETSC(MFNSetDimensions(mfn_, petsc_int(basis)));
  CHECK_PETSC(MFNSetTolerances(mfn_, tolerance_, petsc_int(most_steps / basis)));
  CHECK_PETSC(MFNSetFromOptions(mfn_));
  basis_ = basis;
}

bool MfnAction::solve(const Augmented& problem, std::size_t pieces, Out x, Costs& costs) {
  const double piece = 1 / static_cast<double>(pieces);
  // MFN always spends one more cycle to confirm, so an easy action wants short cycles.
  const double norm = piece * std::abs(problem.g) * problem.z.norm();
  const std::size_t basis = std::min<std::size_t>(whole_size_, norm < 50 ? 5 : whole_size_ > 1000 ? 12 : 20);
  if (basis != basis_) configure(basis);
  problem_ = &problem;
  FN function = nullptr;
  CHECK_PETSC(MFNGetFN(mfn_, &function));
  CHECK_PETSC(FNSetScale(function, piece, 1));
  problem.start(x);
  bool converged = true;
  for (std::size_t i = 0; i < pieces && converged; ++i) converged = advance(x);
  costs.matvecs += std::exchange(products_, 0);
  return converged;
}

bool MfnAction::advance(Out x) {
  const double length = two_norm(group_, x);  // some solvers' tolerance is absolute
  if (!(length > 1e-300 && length < infinity)) return false;
  std::ranges::transform(x, start_.begin(), [&](double value) { return value * (1 / length); });
  const PetscErrorCode code = MFNSolve(mfn_, in_(start_), out_(x));
  // Overflow and breakdown surface as errors, and leave the solver in no state to go on.
  if (code == PETSC_ERR_FP || code == PETSC_ERR_LIB || code == PETSC_ERR_CONV_FAILED ||
      code == PETSC_ERR_USER_INPUT || code == PETSC_ERR_ARG_WRONG) {
    basis_ = 0;
    return false;
  }
  check_petsc(code, "MFNSolve");
  for (double& value : x) value *= length;
  MFNConvergedReason reason = MFN_CONVERGED_ITERATING;
  CHECK_PETSC(MFNGetConvergedReason(mfn_, &reason));
  return reason == MFN_CONVERGED_TOL;
}

}  // namespace stiffbench
