#pragma once

#include <string>
#include <vector>

namespace stiffbench {

/// Starts MPI unless the host program has, and limits BLAS to one thread. `petsc_arguments` are PETSc's
/// options.
void start_runtime(const std::vector<std::string>& petsc_arguments);

/// Ends whatever `start_runtime` and `require_petsc` started.
void stop_runtime();

/// Starts PETSc and SLEPc on this rank, on first use: the simd back end never needs them.
void require_petsc();

const std::string& last_petsc_error();

/// "PETSc 3.18.5, SLEPc 3.18.2, Open MPI v4.1.4".
std::string runtime_versions();

}  // namespace stiffbench
