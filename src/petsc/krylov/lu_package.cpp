#include "petsc/krylov/lu_package.hpp"

#include <algorithm>
#include <array>

#include "petsc/petsc.hpp"

namespace stiffbench {
namespace {

/// The packages whose LU pivots, as PETSc's own does not, from the fastest down.
constexpr std::array<std::string_view, 3> pivoting_packages{MATSOLVERUMFPACK, MATSOLVERSUPERLU,
                                                            MATSOLVERMUMPS};

std::string best_lu_package(Mat matrix) {
  for (const std::string_view name : pivoting_packages) {
    std::string package(name);
    PetscBool available = PETSC_FALSE;
    CHECK_PETSC(MatGetFactorAvailable(matrix, package.c_str(), MAT_FACTOR_LU, &available));
    if (available == PETSC_TRUE) return package;
  }
  return MATSOLVERPETSC;
}

}  // namespace

std::size_t widest_front(const Pattern& pattern) {
  std::vector<bool> seen(pattern.size());
  std::size_t widest = 0;
  for (std::uint32_t start = 0; start < pattern.size(); ++start) {
    if (seen[start]) continue;
    seen[start] = true;
    for (std::vector<std::uint32_t> front{start}, next; !front.empty(); front.swap(next), next.clear()) {
      widest = std::max(widest, front.size());
      for (const std::uint32_t row : front) {
        for (std::size_t k = pattern.row_start[row]; k < pattern.row_start[row + 1]; ++k) {
          const std::uint32_t column = pattern.column[k];
          if (column >= seen.size() || seen[column]) continue;
          seen[column] = true;
          next.push_back(column);
        }
      }
    }
  }
  return static_cast<std::size_t>(pattern.group().max(static_cast<double>(widest)));
}

void use_mumps([[maybe_unused]] PC pc) {
#ifdef PETSC_HAVE_MUMPS
  Mat factors = nullptr;  // owned by the PC
  CHECK_PETSC(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  CHECK_PETSC(PCFactorSetUpMatSolverType(pc));
  CHECK_PETSC(PCFactorGetMatrix(pc, &factors));
  // Order by approximate minimum fill. The default may be SCOTCH, whose result depends on its earlier calls.
  CHECK_PETSC(MatMumpsSetIcntl(factors, 7, 2));
#endif
}

bool enlarge_work_arrays([[maybe_unused]] PC pc) {
#ifdef PETSC_HAVE_MUMPS
  // The values of INFOG(1) for which MUMPS's manual asks for a larger ICNTL(14), the margin in percent.
  constexpr std::array<PetscInt, 6> too_small{-8, -9, -14, -15, -17, -20};
  constexpr PetscInt margin_control = 14;
  constexpr PetscInt widest_margin = 100'000;
  MatSolverType package = nullptr;
  if (lu_pivots(pc)) CHECK_PETSC(PCFactorGetMatSolverType(pc, &package));
  if (package == nullptr || std::string_view(package) != MATSOLVERMUMPS) return false;
  Mat factors = nullptr;  // owned by the PC
  PetscInt cause = 0;
  PetscInt margin = 0;
  CHECK_PETSC(PCFactorGetMatrix(pc, &factors));
  CHECK_PETSC(MatMumpsGetInfog(factors, 1, &cause));
  CHECK_PETSC(MatMumpsGetIcntl(factors, margin_control, &margin));
  if (std::ranges::count(too_small, cause) == 0 || margin > widest_margin) return false;
  // Each failure costs part of a factorisation, so the arrays double.
  CHECK_PETSC(MatMumpsSetIcntl(factors, margin_control, 2 * margin + 100));
  CHECK_PETSC(MatFactorClearError(factors));
  return true;
#else
  return false;
#endif
}

void use_lu(PC pc, Mat matrix) {
  CHECK_PETSC(PCSetType(pc, PCLU));
  CHECK_PETSC(PCFactorSetMatSolverType(pc, best_lu_package(matrix).c_str()));
}

bool lu_pivots(PC pc) {
  PCType type = nullptr;
  MatSolverType package = nullptr;
  CHECK_PETSC(PCGetType(pc, &type));
  if (std::string_view(type) == PCLU) CHECK_PETSC(PCFactorGetMatSolverType(pc, &package));
  return package != nullptr && std::ranges::count(pivoting_packages, std::string_view(package)) > 0;
}

}  // namespace stiffbench
