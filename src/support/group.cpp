#include "support/group.hpp"

#include <algorithm>
#include <chrono>
#include <climits>
#include <cmath>
#include <cstdio>
#include <thread>

#include "mpi/group_ranks.hpp"
#include "petsc/runtime.hpp"
#include "support/clock.hpp"
#include "support/failure.hpp"

namespace stiffbench {
namespace {

/// Ranks that fail for one reason do so at one call, and so within moments of each other.
constexpr double seconds_for_all_to_fail = 5;

const Group lone_rank;
const Group* group_at_work = &lone_rank;
std::vector<std::function<void()>> postponed_releases;

std::optional<Failure> failure_as(const Group& group, const std::function<void()>& work) {
  const Group* before = std::exchange(group_at_work, &group);
  std::optional<Failure> failure = failure_of(work);
  group_at_work = before;
  return failure;
}

bool all_ranks_fail(const Group& group) {
  MPI_Request request = MPI_REQUEST_NULL;
  CHECK_MPI(MPI_Ibarrier(group.ranks().failed, &request));
  return wait_gently(request, seconds_for_all_to_fail);
}

[[noreturn]] void end_job(const Failure& failure) {
  int rank = 0;
  CHECK_MPI(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  std::fprintf(stderr, "stiffbench: on rank %d: %s\n", rank, failure.text.c_str());
  MPI_Abort(MPI_COMM_WORLD, 1);
  std::_Exit(1);
}

template <class Sequence>
Sequence first_of(const Group& group, Sequence own) {
  if (group.alone()) return own;
  const auto size = static_cast<double>(group.size());
  const double sender = group.min(own.empty() ? size : static_cast<double>(group.rank()));
  if (sender == size) return own;
  std::uint64_t length = own.size();
  CHECK_MPI(MPI_Bcast(&length, 1, MPI_UINT64_T, static_cast<int>(sender), communicator_of(group)));
  own.resize(length);
  broadcast_bytes(std::as_writable_bytes(std::span(own)), static_cast<int>(sender), communicator_of(group));
  return own;
}

}  // namespace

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

bool postpone_release(void* raw, void (*release)(void*)) {
  if (group_at_work->alone()) return false;
  postponed_releases.emplace_back([=] { release(raw); });
  return true;
}

Group::Group(std::size_t size) : size_(size) {
  if (alone()) return;
  int rank = 0;
  CHECK_MPI(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  rank_ = static_cast<std::size_t>(rank) % size;
  auto ranks = std::make_shared<Ranks>();
  CHECK_MPI(MPI_Comm_split(MPI_COMM_WORLD, rank / static_cast<int>(size), rank, ranks->working.out()));
  CHECK_MPI(MPI_Comm_dup(ranks->working, ranks->failed.out()));
  ranks_ = std::move(ranks);
}

/// Every rank gets all values and takes them in order, as MPI's own reductions promise no order and may lose
/// a NaN.
void Group::reduce(Reduction how, Out values) const {
  const auto count = static_cast<int>(values.size());
  std::vector<double> all(size_ * values.size());
  CHECK_MPI(MPI_Allgather(values.data(), count, MPI_DOUBLE, all.data(), count, MPI_DOUBLE, ranks_->working));
  for (std::size_t i = 0; i < values.size(); ++i) {
    double result = all[i];
    for (std::size_t at = i + values.size(); at < all.size(); at += values.size()) {
      if (how == Reduction::sum) result += all[at];
      if (how == Reduction::hypot) result = std::hypot(result, all[at]);
      if (how == Reduction::max && (all[at] > result || std::isnan(all[at]))) result = all[at];
    }
    values[i] = result;
  }
}

double Group::reduced(Reduction how, double value) const {
  reduce(how, {&value, 1});
  return value;
}

std::string Group::first(std::string own) const {
  return first_of(*this, std::move(own));
}

std::vector<double> Group::first(std::vector<double> own) const {
  return first_of(*this, std::move(own));
}

void Group::together(const std::function<void()>& work) const {
  if (alone()) return work();
  const std::optional<Failure> failure = failure_as(*this, work);
  if (failure && !all_ranks_fail(*this)) end_job(*failure);
  for (const auto& release : std::exchange(postponed_releases, {})) release();
  if (failure) failure->raise();
}

void Group::apart(const std::function<void()>& work) const {
  if (alone()) return work();
  const std::optional<Failure> own = failure_as(lone_rank, work);
  const std::string agreed = first(own ? static_cast<char>(own->kind) + own->text : "");
  if (!agreed.empty()) Failure{static_cast<Failure::Kind>(agreed[0]), agreed.substr(1)}.raise();
}

const Group& Group::at_work() {
  return *group_at_work;
}

}  // namespace stiffbench
