// A group's counterpart of sparse LU: each rank factors its own rows and a margin around them, and GMRES
// joins the pieces. A parallel LU needs no iteration, but adds its terms up in the order in which messages
// arrive, so its last bits change from run to run.
#pragma once

#include <petscksp.h>

#include "support/pattern.hpp"

namespace stiffbench {

/// Whether the margins cover the whole model, so that nothing is left to iterate on.
bool schwarz_is_exact(const Pattern& pattern);

/// Restricted additive Schwarz, for a matrix on `count` vectors of the pattern's, `stacked`.
void use_schwarz(KSP ksp, const Pattern& pattern, std::size_t count);

/// Completes that once the matrix has values. Returns whether this rank's block is solved with pivoting.
bool use_lu_on_blocks(KSP ksp);

}  // namespace stiffbench
