#pragma once

#include <functional>

namespace stiffbench {

/// Long loops call this between steps, so that whoever runs them can answer messages, or stop them by
/// throwing.
void yield();

/// Makes `yield` call `hook` while this object lives.
class YieldHook {
 public:
  explicit YieldHook(std::function<void()> hook);
  YieldHook(const YieldHook&) = delete;
  YieldHook& operator=(const YieldHook&) = delete;
  ~YieldHook();
};

/// A stopwatch that stands still inside `yield`, so that it shows compute time alone.
class WorkClock {
 public:
  WorkClock();
  [[nodiscard]] double seconds() const;

 private:
  double start_;
};

}  // namespace stiffbench
