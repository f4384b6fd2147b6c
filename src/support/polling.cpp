#include "support/polling.hpp"

#include <ctime>
#include <utility>

#include "support/group.hpp"

namespace stiffbench {
namespace {

// Short enough that no worker notices rank 0 being away; long enough that polling costs nothing.
constexpr double seconds_between_hooks = 2e-4;

thread_local PollHook* innermost_hook = nullptr;
thread_local double seconds_in_hooks = 0;

double cpu_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

void call_hook_if_due() {
  if (innermost_hook != nullptr) innermost_hook->call_if_due();
}

}  // namespace

void poll_or_stop() {
  const Group& group = Group::at_work();
  if (group.alone()) return call_hook_if_due();
  // Waiting for another rank's hook is no work either.
  const double work_so_far = cpu_seconds() - seconds_in_hooks;
  group.apart(call_hook_if_due);
  seconds_in_hooks = cpu_seconds() - work_so_far;
}

PollHook::PollHook(std::function<void()> hook)
    : hook_(std::move(hook)), outer_(std::exchange(innermost_hook, this)) {}

PollHook::~PollHook() {
  innermost_hook = outer_;
}

void PollHook::call_if_due() {
  if (outer_ != nullptr) outer_->call_if_due();
  if (since_call_.seconds() < seconds_between_hooks) return;
  const double before = cpu_seconds();
  hook_();
  seconds_in_hooks += cpu_seconds() - before;
  since_call_ = {};
}

WorkClock::WorkClock() : start_(cpu_seconds() - seconds_in_hooks) {}

double WorkClock::seconds() const {
  return Group::at_work().max(cpu_seconds() - seconds_in_hooks - start_);
}

}  // namespace stiffbench
