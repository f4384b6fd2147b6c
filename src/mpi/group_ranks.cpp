#include "mpi/group_ranks.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <climits>
#include <cstdio>
#include <cstring>
#include <thread>

#include "support/clock.hpp"
#include "support/failure.hpp"

namespace stiffbench {
namespace {

/// Ranks that fail for one reason do so at one call, and so within moments of each other.
constexpr double seconds_for_all_to_fail = 5;

class MpiMessenger final : public Messenger {
 public:
  MpiMessenger(int group, int world_rank) : world_rank_(world_rank) {
    CHECK_MPI(MPI_Comm_split(MPI_COMM_WORLD, group, world_rank, working_.out()));
    CHECK_MPI(MPI_Comm_dup(working_, failed_.out()));
  }

  [[nodiscard]] MPI_Comm working() const { return working_; }

  void gather(In own, Out all) const override {
    const auto count = static_cast<int>(own.size());
    CHECK_MPI(MPI_Allgather(own.data(), count, MPI_DOUBLE, all.data(), count, MPI_DOUBLE, working_));
  }

  void broadcast(std::span<std::byte> bytes, std::size_t from) const override {
    broadcast_bytes(bytes, static_cast<int>(from), working_);
  }

  void trade(std::span<const Parcel> outgoing, In sent, std::span<const Parcel> incoming,
             Out received) const override {
    std::vector<MPI_Request> requests;
    for (const auto& [rank, first, count] : incoming) {
      CHECK_MPI(MPI_Irecv(received.data() + first, static_cast<int>(count), MPI_DOUBLE,
                          static_cast<int>(rank), 0, working_, &requests.emplace_back()));
    }
    for (const auto& [rank, first, count] : outgoing) {
      CHECK_MPI(MPI_Isend(sent.data() + first, static_cast<int>(count), MPI_DOUBLE, static_cast<int>(rank), 0,
                          working_, &requests.emplace_back()));
    }
    CHECK_MPI(MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE));
  }

  void meet_after(const Failure& failure) const override {
    MPI_Request request = MPI_REQUEST_NULL;
    CHECK_MPI(MPI_Ibarrier(failed_, &request));
    if (wait_gently(request, seconds_for_all_to_fail)) return;
    std::fprintf(stderr, "stiffbench: on rank %d: %s\n", world_rank_, failure.text.c_str());
    MPI_Abort(MPI_COMM_WORLD, 1);
    std::_Exit(1);
  }

 private:
  int world_rank_;
  Handle<MPI_Comm, MPI_Comm_free> working_;
  /// Ranks that have failed meet here, where no call of one that goes on can match theirs.
  Handle<MPI_Comm, MPI_Comm_free> failed_;
};

}  // namespace

void check_mpi(int code, const char* call) noexcept {
  if (code == MPI_SUCCESS) return;
  std::array<char, MPI_MAX_ERROR_STRING> reason{};
  int length = 0;
  MPI_Error_string(code, reason.data(), &length);
  std::fprintf(stderr, "stiffbench: %.*s failed: %s\n", static_cast<int>(std::strcspn(call, "(")), call,
               reason.data());
  MPI_Abort(MPI_COMM_WORLD, 1);
  std::_Exit(1);
}

Group split_world(std::size_t size) {
  if (size == 1) return {};
  int rank = 0;
  CHECK_MPI(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  return {std::make_shared<MpiMessenger>(rank / static_cast<int>(size), rank),
          static_cast<std::size_t>(rank) % size, size};
}

MPI_Comm communicator_of(const Group& group) {
  return group.alone() ? MPI_COMM_SELF : dynamic_cast<const MpiMessenger&>(group.messenger()).working();
}

bool wait_gently(MPI_Request& request, double seconds) {
  for (const Stopwatch waited; waited.seconds() < seconds;) {
    int done = 0;
    CHECK_MPI(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
    if (done != 0) return true;
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
  return false;
}

void broadcast_bytes(std::span<std::byte> bytes, int root, MPI_Comm ranks) {
  for (std::size_t at = 0; at < bytes.size(); at += INT_MAX) {
    const auto count = static_cast<int>(std::min<std::size_t>(bytes.size() - at, INT_MAX));
    CHECK_MPI(MPI_Bcast(&bytes[at], count, MPI_BYTE, root, ranks));
  }
}

}  // namespace stiffbench
