#pragma once

#include <string>

#include "support/clock.hpp"

namespace stiffbench {

/// On standard error: a bar with the time left on a terminal, and an occasional plain line in a log.
class Progress {
 public:
  /// `unit` is what is counted, such as "pairs".
  Progress(bool quiet, std::string unit);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  void expect(std::uint64_t count) { total_ += count; }
  /// Work that an earlier run did, and that says nothing about the speed.
  void skip(std::uint64_t count);
  /// A remark takes the place of the time left.
  void advance(std::uint64_t count, const std::string& remark = "");
  /// A line of its own, unless quiet.
  void note(const std::string& line);
  /// Takes the bar off the screen until the next advance.
  void clear();

 private:
  bool quiet_;
  bool terminal_;
  std::string unit_;
  Stopwatch clock_;
  std::uint64_t total_ = 0;
  std::uint64_t done_ = 0;
  std::uint64_t skipped_ = 0;
  double next_report_;
  bool drawn_ = false;
};

}  // namespace stiffbench
