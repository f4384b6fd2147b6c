// Finding the PETSc options that no solver reads, before a study records them.
#pragma once

#include "study/choices.hpp"

namespace stiffbench {

/// Tries the options on a small problem. One that no solver reads is refused if it was given to this program,
/// and is dropped with a warning if it comes from the environment, which other programs share. Unless
/// `solvers_in_use`, the environment alone is not worth starting PETSc for.
void check_petsc_options(bool solvers_in_use, const Settings& settings);

}  // namespace stiffbench
