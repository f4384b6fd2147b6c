#pragma once

/// Runs an MPI call. Ranks that cannot talk cannot agree to stop either, so a failure ends the whole job.
#define CHECK_MPI(call) ::stiffbench::check_mpi((call), #call)

namespace stiffbench {

void check_mpi(int code, const char* call) noexcept;

}  // namespace stiffbench
