// How a long computation shares its thread with message passing, and how its own time is counted.
#pragma once

#include <functional>

#include "support/clock.hpp"

namespace stiffbench {

/// Long loops call this between steps. Inside it rank 0 may answer other ranks and write their results, and
/// on any rank it throws if the run is to stop. All ranks of a group at work call it together, and throw
/// together.
void poll_or_stop();

/// While this object lives, `poll_or_stop` on the thread that made it calls `hook` every so often. The hook
/// stops the work by throwing. Those that the thread had before are still called.
class PollHook {
 public:
  explicit PollHook(std::function<void()> hook);
  PollHook(const PollHook&) = delete;
  PollHook& operator=(const PollHook&) = delete;
  ~PollHook();

  void call_if_due();

 private:
  std::function<void()> hook_;
  PollHook* outer_;
  Stopwatch since_call_;
};

/// This thread's CPU time, less what it spends inside `poll_or_stop`. Other programs on the machine do not
/// add to it. Reading it is a system call, so it does not belong in every step. All ranks of a group at
/// work read it together, and get the largest of their times.
class WorkClock {
 public:
  WorkClock();
  [[nodiscard]] double seconds() const;

 private:
  double start_;
};

}  // namespace stiffbench
