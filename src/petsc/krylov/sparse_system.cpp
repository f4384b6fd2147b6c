#include "petsc/krylov/sparse_system.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "linear/block_matrix.hpp"
#include "petsc/krylov/augmented.hpp"
#include "petsc/krylov/lu_package.hpp"
#include "petsc/krylov/schwarz.hpp"
#include "petsc/petsc_options.hpp"
#include "petsc/runtime.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

constexpr double iterative_tolerance = 1e-13;
constexpr std::size_t always_fits_umfpack = 20'000;

/// The backward error that a solve may have. Threshold pivoting trades some digits for sparsity.
constexpr double backward_error_limit = 1e-10;
constexpr double pivoted_backward_error_limit = 1e-8;
/// A KSP's tolerances apply to the preconditioned residual, so the true one may exceed them by this factor.
constexpr double preconditioner_allowance = 100;

/// Whoever gives an option for MUMPS wants MUMPS.
bool has_mumps_options(const std::string& prefix) {
  return std::ranges::any_of(solver_options_in_force(), [&](const auto& option) {
    return option.first.starts_with("-" + prefix + "mat_mumps_");
  });
}

}  // namespace

KspSystem::KspSystem(const Pattern& pattern, Matrix c, std::string options_prefix)
    : pattern_(pattern),
      group_(pattern.group()),
      c_(std::move(c)),
      options_prefix_(std::move(options_prefix)),
      right_side_(c_.rows() * pattern.size()),
      residual_(right_side_.size()),
      in_(group_, right_side_.size()),
      out_(group_, right_side_.size()) {
  const auto for_each_entry = [&](auto visit) {
    for (std::size_t i = 0; i < right_side_.size(); ++i) visit(i, i);
    for_each_block_entry(pattern_, c_, 1,
                         [&](std::size_t i, std::size_t j, double /*c*/, std::size_t /*k*/) { visit(i, j); });
  };
  std::vector<std::vector<std::uint32_t>> rows(right_side_.size());
  for_each_entry([&](std::size_t i, std::size_t j) { rows[i].push_back(static_cast<std::uint32_t>(j)); });
  Pattern whole{.part = pattern.part.stacked(c_.rows())};
  for (auto& row : rows) {
    std::ranges::sort(row);
    row.erase(std::unique(row.begin(), row.end()), row.end());
    whole.column.insert(whole.column.end(), row.begin(), row.end());
    whole.end_row();
  }
  for_each_entry([&](std::size_t i, std::size_t j) {
    place_.push_back(whole.row_start[i] +
                     static_cast<std::uint32_t>(std::ranges::lower_bound(rows[i], j) - rows[i].begin()));
  });
  values_.resize(whole.nonzeros());
  matrix_ = make_aij(whole);
  configure();
}

void KspSystem::configure() {
  const char* prefix = options_prefix_.empty() ? nullptr : options_prefix_.c_str();
  std::array<char, 64> pc_type{PCLU};
  PetscBool given = PETSC_FALSE;
  CHECK_PETSC(PetscOptionsGetString(nullptr, prefix, "-pc_type", pc_type.data(), pc_type.size(), &given));
  const bool schwarz = blocks_to_configure_ = given == PETSC_FALSE && !group_.alone();
  const bool lu = schwarz ? schwarz_is_exact(pattern_) : std::string_view(pc_type.data()) == PCLU;

  PC pc = nullptr;  // owned by the KSP
  CHECK_PETSC(KSPCreate(communicator_of(group_), ksp_.out()));
  CHECK_PETSC(KSPSetOptionsPrefix(ksp_, prefix));
  CHECK_PETSC(KSPSetOperators(ksp_, matrix_, matrix_));
  // Before the options are read, since a KSP that does not iterate passes most of them over.
  CHECK_PETSC(KSPSetType(ksp_, lu ? KSPPREONLY : KSPGMRES));
  CHECK_PETSC(KSPSetTolerances(ksp_, iterative_tolerance, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  CHECK_PETSC(KSPGetPC(ksp_, &pc));
  schwarz ? use_schwarz(ksp_, pattern_, c_.rows()) : use_lu(pc, matrix_);
  PetscBool package_given = PETSC_FALSE;
  CHECK_PETSC(PetscOptionsHasName(nullptr, prefix, "-pc_factor_mat_solver_type", &package_given));
  if (lu && group_.alone() && package_given == PETSC_FALSE &&
      (has_mumps_options(options_prefix_) ||
       (right_side_.size() > always_fits_umfpack && c_.rows() * widest_front(pattern_) > widest_for_umfpack)))
    use_mumps(pc);
  CHECK_PETSC(KSPSetFromOptions(ksp_));

  KSPType method = nullptr;
  CHECK_PETSC(KSPGetType(ksp_, &method));
  direct_ = lu && std::string_view(method) == KSPPREONLY;
  pivots_ = direct_ && !schwarz && lu_pivots(pc);
}

void KspSystem::factor(In h, In jacobians) {
  std::ranges::fill(values_, 0.0);
  auto place = place_.begin();
  for (std::size_t i = 0; i < right_side_.size(); ++i) values_[*place++] = 1;
  for_each_block_entry(pattern_, c_, count_of(jacobians, pattern_.nonzeros()),
                       [&](std::size_t /*i*/, std::size_t /*j*/, double c, std::size_t k) {
                         values_[*place++] -= c * h[0] * jacobians[k];
                       });
  // A KSP that has failed once may keep its verdict, or half a factorisation.
  if (status_ == Status::singular) configure();
  status_ = all_finite(values_) ? Status::ok : Status::not_finite;
  checked_ = false;
  if (status_ == Status::ok) set_values(matrix_, values_);
}

bool KspSystem::all_finite(In x) const {
  return group_.all(std::ranges::all_of(x, [](double value) { return std::isfinite(value); }));
}

bool KspSystem::residual_is_small(In x) {
  if (!std::exchange(checked_, true)) CHECK_PETSC(MatNorm(matrix_, NORM_INFINITY, &matrix_norm_));
  CHECK_PETSC(MatMult(matrix_, in_(x), out_(residual_)));
  for (std::size_t i = 0; i < x.size(); ++i) residual_[i] -= right_side_[i];
  PetscReal rtol = 0;
  PetscReal atol = 0;
  CHECK_PETSC(KSPGetTolerances(ksp_, &rtol, &atol, nullptr, nullptr));
  const double relative = std::max(pivots_ ? pivoted_backward_error_limit : backward_error_limit,
                                   preconditioner_allowance * rtol);
  // Near underflow no number has its full precision.
  const double absolute = preconditioner_allowance * atol + std::numeric_limits<double>::min() / epsilon;
  const double length = two_norm(group_, x);
  const double allowed =
      relative * (matrix_norm_ * length + two_norm(group_, right_side_)) + absolute * (1 + matrix_norm_);
  return allowed == infinity || two_norm(group_, residual_) <= allowed;
}

Status KspSystem::run_solver(Out x) {
  if (std::exchange(blocks_to_configure_, false)) pivots_ = group_.all(use_lu_on_blocks(ksp_)) && direct_;
  const PetscErrorCode code = KSPSolve(ksp_, in_(right_side_), out_(x));
  // Depending on the package, a singular matrix is this error, a reason, or a division by zero.
  if (code == PETSC_ERR_MAT_LU_ZRPVT) return Status::singular;
  const auto give_up = [&](std::string_view cause) {
    fail(
        "the factorisation of {} unknowns {}; give each rank more memory, or solve iteratively with "
        "-- -{}pc_type {}",
        x.size(), cause, options_prefix_, group_.alone() ? PCILU : PCBJACOBI);
  };
  // PETSc does not pass on why UMFPACK failed, but on a sound matrix it has no other cause.
  if (code == PETSC_ERR_LIB && (direct_ || !group_.alone()))
    give_up(fmt::format("failed, most likely out of memory ({})", trim(last_petsc_error())));
  check_petsc(code, "KSPSolve");

  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  CHECK_PETSC(KSPGetConvergedReason(ksp_, &reason));
  if (group_.any(reason == KSP_DIVERGED_PC_FAILED)) {
    PC pc = nullptr;
    PCFailedReason cause = PC_NOERROR;
    CHECK_PETSC(KSPGetPC(ksp_, &pc));
    CHECK_PETSC(PCGetFailedReason(pc, &cause));
    if (enlarge_work_arrays(pc)) {
      set_values(matrix_, values_);  // so that it is factored again
      return run_solver(x);
    }
    if (cause == PC_FACTOR_OUTMEMORY) give_up("ran out of memory");
    if (cause == PC_FACTOR_OTHER) give_up("failed, though not at a zero pivot");
    return Status::singular;
  }
  if (reason <= 0) return Status::krylov_failed;
  if (!all_finite(x)) return Status::singular;
  if ((pivots_ && checked_) || residual_is_small(x)) return Status::ok;
  return direct_ ? Status::singular : Status::krylov_failed;
}

void KspSystem::solve(Out x) {
  if (status_ == Status::ok && all_finite(x)) {
    // PETSc's norms square the entries.
    const double length = direct_ || group_.alone() ? 1 : two_norm(group_, x);
    const double unit =
        length > 1e100 || (length < 1e-100 && length > 0) ? std::ldexp(1, std::ilogb(length)) : 1;
    std::ranges::transform(x, right_side_.begin(),
                           [&](double value) { return unit == 1 ? value : value / unit; });
    status_ = run_solver(x);
    if (unit != 1) std::ranges::for_each(x, [&](double& value) { value *= unit; });
    if (status_ == Status::ok) return;
  }
  std::ranges::fill(x, not_a_number);
}

void KspSystem::report(std::span<Status> status) const {
  if (status_ != Status::ok) status[0] = status_;
}

}  // namespace stiffbench
