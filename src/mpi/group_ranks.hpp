// Groups whose ranks talk through MPI.
#pragma once

#include <mpi.h>

#include "mpi/check.hpp"
#include "support/group.hpp"
#include "support/handle.hpp"

namespace stiffbench {

/// Cuts the world into groups of consecutive ranks. Every rank calls it, and `size` divides their number.
/// Groups of one need no MPI.
Group split_world(std::size_t size);

/// Of a rank alone, or of a group from `split_world`.
MPI_Comm communicator_of(const Group& group);

/// Whether it finished in time. MPI would spend a long wait spinning on a core that another rank may need.
bool wait_gently(MPI_Request& request, double seconds = infinity);
/// Of any length, which all ranks must know.
void broadcast_bytes(std::span<std::byte> bytes, int root, MPI_Comm ranks);

}  // namespace stiffbench
