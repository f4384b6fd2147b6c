#include "backend/krylov/lu_package.hpp"

#include <algorithm>
#include <array>

#include "support/petsc.hpp"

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
