#include "support/polling.hpp"

#include <ctime>

#include "support/clock.hpp"
#include "support/group.hpp"

namespace stiffbench {
namespace {

// Short enough that no worker notices rank 0 being away; long enough that polling costs nothing.
constexpr double seconds_between_hooks = 2e-4;

std::function<void()> active_hook;
const Stopwatch uptime;
double last_hook = 0;
double seconds_in_hooks = 0;

double cpu_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

void call_hook_if_due() {
  if (!active_hook || uptime.seconds() - last_hook < seconds_between_hooks) return;
  const double before = cpu_seconds();
  active_hook();
  seconds_in_hooks += cpu_seconds() - before;
  last_hook = uptime.seconds();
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

PollHook::PollHook(std::function<void()> hook) {
  active_hook = std::move(hook);
}

PollHook::~PollHook() {
  active_hook = nullptr;
}

WorkClock::WorkClock() : start_(cpu_seconds() - seconds_in_hooks) {}

double WorkClock::seconds() const {
  return Group::at_work().max(cpu_seconds() - seconds_in_hooks - start_);
}

}  // namespace stiffbench
