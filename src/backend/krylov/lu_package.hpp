// Choosing among the sparse LU factorisations that PETSc was built with.
#pragma once

#include <petscksp.h>

namespace stiffbench {

/// Makes `pc` an LU by the fastest package that pivots and takes this kind of matrix, or else by PETSc's own.
void use_lu(PC pc, Mat matrix);
/// Whether `pc` is an LU by one of those that pivot.
bool lu_pivots(PC pc);

}  // namespace stiffbench
