// How a long computation shares its thread with message passing, and how its own time is counted.
#pragma once

#include <functional>

namespace stiffbench {

/// Long loops call this between steps. Inside it rank 0 may answer other ranks and write their results, and
/// on any rank it throws if the run is to stop. All ranks of a group at work call it together, and throw
/// together.
void poll_or_stop();

/// Makes `poll_or_stop` call `hook` while this object lives.
class PollHook {
 public:
  explicit PollHook(std::function<void()> hook);
  PollHook(const PollHook&) = delete;
  PollHook& operator=(const PollHook&) = delete;
  ~PollHook();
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
