#include "petsc/krylov/schwarz.hpp"

#include <algorithm>
#include <array>

#include "petsc/krylov/lu_package.hpp"
#include "petsc/petsc.hpp"

namespace stiffbench {
namespace {

/// Up to this size, factoring everything on each rank is cheaper than the messages of an iteration.
constexpr std::size_t largest_exact_schwarz = 2000;
/// A rank's unknowns over those of each margin. Wider margins save iterations and cost memory.
constexpr std::size_t own_over_margin = 16;
constexpr PetscInt schwarz_restart = 100;
constexpr PetscInt most_schwarz_iterations = 2000;

/// Ranks hold slabs of the grid, so a margin is a stretch of the unknowns too. It wraps, as the grid may.
std::vector<PetscInt> rows_with_margins(const Pattern& pattern, std::size_t count) {
  const Part& part = pattern.part;
  const std::size_t whole = pattern.whole_size();
  const std::size_t margin =
      schwarz_is_exact(pattern)
          ? whole
          : std::min(whole, std::max(pattern.size() / own_over_margin, 2 * part.ghosts().size()));
  std::vector<PetscInt> rows;
  for (std::size_t i = 0; i < std::min(whole, pattern.size() + 2 * margin); ++i) {
    const std::size_t place = (part.first() + whole - margin + i) % whole;
    const auto end = std::ranges::upper_bound(part.starts(), place);
    const std::size_t start = *(end - 1);
    for (std::size_t which = 0; which < count; ++which)
      rows.push_back(petsc_int(count * start + which * (*end - start) + place - start));
  }
  std::ranges::sort(rows);
  return rows;
}

}  // namespace

bool schwarz_is_exact(const Pattern& pattern) {
  return pattern.whole_size() <= largest_exact_schwarz;
}

void use_schwarz(KSP ksp, const Pattern& pattern, std::size_t count) {
  const std::vector<PetscInt> rows = rows_with_margins(pattern, count);
  Handle<IS, ISDestroy> block;
  CHECK_PETSC(
      ISCreateGeneral(PETSC_COMM_SELF, petsc_int(rows.size()), rows.data(), PETSC_COPY_VALUES, block.out()));
  std::array<IS, 1> blocks{block};
  PC pc = nullptr;  // owned by the KSP
  CHECK_PETSC(KSPGetPC(ksp, &pc));
  CHECK_PETSC(PCSetType(pc, PCASM));
  CHECK_PETSC(PCASMSetLocalSubdomains(pc, 1, blocks.data(), nullptr));
  CHECK_PETSC(PCASMSetOverlap(pc, 0));
  CHECK_PETSC(KSPGMRESSetRestart(ksp, schwarz_restart));
  CHECK_PETSC(KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_ALWAYS));
  PetscReal rtol = 0;
  PetscReal atol = 0;
  CHECK_PETSC(KSPGetTolerances(ksp, &rtol, &atol, nullptr, nullptr));
  CHECK_PETSC(KSPSetTolerances(ksp, rtol, atol, PETSC_DEFAULT, most_schwarz_iterations));
}

bool use_lu_on_blocks(KSP ksp) {
  PC pc = nullptr;  // all owned by the KSP
  KSP* blocks = nullptr;
  Mat matrix = nullptr;
  CHECK_PETSC(KSPSetUp(ksp));  // which makes the blocks, and does not yet factor them
  CHECK_PETSC(KSPGetPC(ksp, &pc));
  CHECK_PETSC(PCASMGetSubKSP(pc, nullptr, nullptr, &blocks));
  CHECK_PETSC(KSPGetOperators(blocks[0], &matrix, nullptr));
  CHECK_PETSC(KSPGetPC(blocks[0], &pc));
  use_lu(pc, matrix);
  CHECK_PETSC(KSPSetFromOptions(blocks[0]));
  return lu_pivots(pc);
}

}  // namespace stiffbench
