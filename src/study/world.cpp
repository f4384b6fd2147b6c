#include "study/world.hpp"

#include <mpi.h>

#include <array>
#include <csignal>

#include "lanes/kernels.hpp"
#include "mpi/group_ranks.hpp"
#include "petsc/runtime.hpp"
#include "study/message.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

constexpr std::array handled_signals{SIGUSR1, SIGTERM, SIGINT, SIGXFSZ};

volatile std::sig_atomic_t stop_requested = 0;
int live_guards = 0;
std::array<struct sigaction, handled_signals.size()> earlier_actions;

void note_signal(int number) {
  if (number != SIGXFSZ) stop_requested = 1;
}

}  // namespace

std::size_t world_rank() {
  int rank = 0;
  CHECK_MPI(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  return static_cast<std::size_t>(rank);
}

std::size_t world_size() {
  int size = 1;
  CHECK_MPI(MPI_Comm_size(MPI_COMM_WORLD, &size));
  return static_cast<std::size_t>(size);
}

std::size_t least_of_all(std::size_t own) {
  std::uint64_t value = own;
  MPI_Request request = MPI_REQUEST_NULL;
  CHECK_MPI(MPI_Iallreduce(MPI_IN_PLACE, &value, 1, MPI_UINT64_T, MPI_MIN, MPI_COMM_WORLD, &request));
  wait_gently(request);
  return value;
}

Message broadcast(Message message, std::size_t from) {
  const int root = static_cast<int>(from);
  std::uint64_t size = message.size();
  MPI_Request request = MPI_REQUEST_NULL;
  CHECK_MPI(MPI_Ibcast(&size, 1, MPI_UINT64_T, root, MPI_COMM_WORLD, &request));
  wait_gently(request);
  message.resize(size);
  broadcast_bytes(std::as_writable_bytes(std::span(message)), root, MPI_COMM_WORLD);
  return message;
}

void on_root(const std::function<void()>& work) {
  std::optional<Failure> failure = world_rank() == 0 ? failure_of(work) : std::nullopt;
  failure = unpack<std::optional<Failure>>(broadcast(pack(failure)));
  if (failure) failure->raise();
}

void on_all(const std::function<void()>& work) {
  const std::optional<Failure> own = failure_of(work);
  const std::size_t first = least_of_all(own ? world_rank() : world_size());
  if (first == world_size()) return;
  auto failure = unpack<Failure>(broadcast(pack(own.value_or(Failure())), first));
  if (first > 0) failure.text = fmt::format("on rank {}: {}", first, failure.text);
  failure.raise();
}

InstructionSet common_instruction_set() {
  InstructionSet own = InstructionSet::avx512;
  on_all([&] { own = chosen_instruction_set(); });
  return static_cast<InstructionSet>(least_of_all(static_cast<std::size_t>(own)));
}

StopSignals::StopSignals() {
  if (live_guards++ > 0) return;
  stop_requested = 0;
  struct sigaction action {};
  action.sa_handler = note_signal;
  action.sa_flags = SA_RESTART;
  for (std::size_t i = 0; i < handled_signals.size(); ++i)
    sigaction(handled_signals[i], &action, &earlier_actions[i]);
}

StopSignals::~StopSignals() {
  if (--live_guards > 0) return;
  for (std::size_t i = 0; i < handled_signals.size(); ++i)
    sigaction(handled_signals[i], &earlier_actions[i], nullptr);
}

bool StopSignals::received() {
  return stop_requested != 0;
}

}  // namespace stiffbench
