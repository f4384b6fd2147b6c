// A group as MPI knows it. It is apart from group.hpp so that few files need MPI's header.
#pragma once

#include <mpi.h>

#include "support/group.hpp"
#include "support/handle.hpp"

namespace stiffbench {

struct Group::Ranks {
  Handle<MPI_Comm, MPI_Comm_free> working;
  /// Ranks that have failed meet here, where no call of one that goes on can match theirs.
  Handle<MPI_Comm, MPI_Comm_free> failed;
};

inline MPI_Comm communicator_of(const Group& group) {
  return group.alone() ? MPI_COMM_SELF : MPI_Comm{group.ranks().working};
}

/// Whether it finished in time. MPI would spend a long wait spinning on a core that another rank may need.
bool wait_gently(MPI_Request& request, double seconds = infinity);
/// Of any length, which all ranks must know.
void broadcast_bytes(std::span<std::byte> bytes, int root, MPI_Comm ranks);

}  // namespace stiffbench
