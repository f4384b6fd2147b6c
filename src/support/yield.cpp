#include "support/yield.hpp"

#include "support/clock.hpp"

namespace stiffbench {
namespace {

// Short enough that no worker notices rank 0 being away; long enough that polling costs nothing.
constexpr double seconds_between_hooks = 2e-4;

std::function<void()> active_hook;
const Stopwatch uptime;
double last_hook = 0;
double seconds_in_hooks = 0;

}  // namespace

void yield() {
  if (!active_hook) return;
  const double now = uptime.seconds();
  if (now - last_hook < seconds_between_hooks) return;
  active_hook();
  last_hook = uptime.seconds();
  seconds_in_hooks += last_hook - now;
}

YieldHook::YieldHook(std::function<void()> hook) {
  active_hook = std::move(hook);
}

YieldHook::~YieldHook() {
  active_hook = nullptr;
}

WorkClock::WorkClock() : start_(uptime.seconds() - seconds_in_hooks) {}

double WorkClock::seconds() const {
  return uptime.seconds() - seconds_in_hooks - start_;
}

}  // namespace stiffbench
