// Starting and ending MPI and PETSc, without disturbing a host program that uses them too.
#pragma once

#include <string>
#include <vector>

#include "mpi/check.hpp"

namespace stiffbench {

/// Starts MPI unless it is running, and limits BLAS to one thread. `petsc_arguments` are options for PETSc,
/// which hold until `stop_runtime` is called with the same `user`.
void start_runtime(const void* user, const std::vector<std::string>& petsc_arguments);
void stop_runtime(const void* user);
[[nodiscard]] bool mpi_is_running();
/// Ends MPI if `start_runtime` started it and no user is left. MPI cannot start twice, so this is otherwise
/// left to the end of the process.
void end_mpi();

/// The `petsc_arguments` of all present users.
std::vector<std::string> given_petsc_arguments();

/// Starts PETSc and SLEPc on this rank, on first use: the simd back end never needs them.
void require_petsc();

/// Spans a study, and leaves PETSc as it was found: not started, or with its own error handler and options.
class PetscScope {
 public:
  PetscScope();
  PetscScope(const PetscScope&) = delete;
  PetscScope& operator=(const PetscScope&) = delete;
  ~PetscScope();

 private:
  bool had_petsc_;
  bool had_slepc_;
};

const std::string& last_petsc_error();

/// "PETSc 3.18.5, SLEPc 3.18.2, Open MPI v4.1.4".
std::string runtime_versions();

}  // namespace stiffbench
