#pragma once

#include <petscmat.h>

#include <string>

#include "mpi/group_ranks.hpp"
#include "support/array.hpp"
#include "support/handle.hpp"
#include "support/pattern.hpp"

/// Runs a PETSc or SLEPc call, and turns its error into an exception that names it.
#define CHECK_PETSC(call) ::stiffbench::check_petsc((call), #call)

namespace stiffbench {

using MatHandle = Handle<Mat, MatDestroy>;
using VecHandle = Handle<Vec, VecDestroy>;

void check_petsc(PetscErrorCode code, const char* call);

inline PetscInt petsc_int(std::size_t n) {
  return static_cast<PetscInt>(n);
}

/// The whole options database, as a command line.
std::string all_petsc_options();

/// Stands in for the options database while it lives.
class PrivateOptions {
 public:
  explicit PrivateOptions(const std::string& command_line);
  PrivateOptions(const PrivateOptions&) = delete;
  PrivateOptions& operator=(const PrivateOptions&) = delete;
  ~PrivateOptions();

 private:
  Handle<::PetscOptions, PetscOptionsDestroy> database_;
};

/// A PETSc vector over memory that the caller keeps.
VecHandle wrap(In values);

/// A PETSc vector of a group that shows one array after another, since making a vector takes messages.
class VecView {
 public:
  /// `size` is that of this rank's part.
  VecView(const Group& group, std::size_t size);
  /// The vector over this memory, until the next call.
  Vec operator()(In values);

 private:
  VecHandle vector_;
  bool placed_ = false;
};

/// A preallocated AIJ matrix with this pattern, on its group.
MatHandle make_aij(const Pattern& pattern);

/// Sets all values of an AIJ matrix, given in the order of its pattern.
void set_values(Mat matrix, In values);

}  // namespace stiffbench
