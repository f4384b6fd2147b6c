// The ranks that hold one model between them, as --ranks-per-pair asks.
//
// They all run the same code, each on its part of every vector. So a number or a decision that comes from the
// states must go through the group before anything branches on it, and every rank must make that call.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "support/array.hpp"

namespace stiffbench {

/// Its reductions give the same bits on every rank and in every run, and cost nothing on a rank alone.
class Group {
 public:
  struct Ranks;

  /// This rank alone. It needs no MPI.
  Group() = default;
  /// Cuts the world into groups of consecutive ranks. Every rank calls it, and `size` divides their number.
  explicit Group(std::size_t size);

  [[nodiscard]] std::size_t rank() const { return rank_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool alone() const { return size_ == 1; }
  [[nodiscard]] bool leads() const { return rank_ == 0; }
  /// Not of a rank alone.
  [[nodiscard]] const Ranks& ranks() const { return *ranks_; }

  [[nodiscard]] double sum(double own) const { return alone() ? own : reduced(Reduction::sum, own); }
  /// NaN if any rank has NaN.
  [[nodiscard]] double max(double own) const { return alone() ? own : reduced(Reduction::max, own); }
  [[nodiscard]] double min(double own) const { return -max(-own); }
  /// The 2-norm of a vector, from that of each part.
  [[nodiscard]] double hypot(double own) const { return alone() ? own : reduced(Reduction::hypot, own); }
  [[nodiscard]] bool any(bool own) const { return alone() ? own : max(own ? 1 : 0) > 0; }
  [[nodiscard]] bool all(bool own) const { return !any(!own); }
  /// Several at once, in place.
  void sum_each(Out values) const { alone() ? void() : reduce(Reduction::sum, values); }
  void max_each(Out values) const { alone() ? void() : reduce(Reduction::max, values); }

  /// The first rank's that is not empty.
  [[nodiscard]] std::string first(std::string own) const;
  [[nodiscard]] std::vector<double> first(std::vector<double> own) const;

  /// Runs work in which the ranks depend on each other. Inside it, `poll_or_stop` and the reading of a
  /// `WorkClock` are calls of the whole group too. An exception passes on if every rank has one. If not, the
  /// others may be waiting inside a library, and so it ends the whole job with its message.
  void together(const std::function<void()>& work) const;
  /// Runs work that each rank does on its own. If it throws on any, every rank does.
  void apart(const std::function<void()>& work) const;
  /// The group in whose `together` this rank is, or else the rank alone.
  static const Group& at_work();

 private:
  enum class Reduction { sum, max, hypot };

  void reduce(Reduction how, Out values) const;
  [[nodiscard]] double reduced(Reduction how, double value) const;

  std::shared_ptr<const Ranks> ranks_;
  std::size_t rank_ = 0;
  std::size_t size_ = 1;
};

}  // namespace stiffbench
