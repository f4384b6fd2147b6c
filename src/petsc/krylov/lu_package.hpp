// Choosing among the sparse LU factorisations that PETSc was built with.
#pragma once

#include <petscksp.h>

#include "support/pattern.hpp"

namespace stiffbench {

/// The most unknowns at one distance from a first one. They cut the rest in two, as a grid's cross-section
/// does.
std::size_t widest_front(const Pattern& pattern);
/// With a wider one, the factors may outgrow the 2 GB that UMFPACK can address with 32-bit indices.
inline constexpr std::size_t widest_for_umfpack = 1450;

/// Makes `pc` an LU by the fastest package that pivots and takes this kind of matrix, or else by PETSc's own.
void use_lu(PC pc, Mat matrix);
/// Turns an LU that has its matrix over to MUMPS, if PETSc has that. It is slower, but has no such limit.
void use_mumps(PC pc);
/// MUMPS sizes its work arrays before it pivots, and PETSc calls it lack of memory if they prove too small.
/// If that is why `pc` has failed, they are enlarged for all later factorisations, and the result is true.
bool enlarge_work_arrays(PC pc);
/// Whether `pc` is an LU by one of those that pivot.
bool lu_pivots(PC pc);

}  // namespace stiffbench
