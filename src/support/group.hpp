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

struct Failure;

/// The stretch of a list that goes to, or comes from, one rank.
struct Parcel {
  std::size_t rank;
  std::size_t first;
  std::size_t count;
};

/// How the ranks of a group reach each other. The program supplies it, and all ranks make each call.
class Messenger {
 public:
  virtual ~Messenger() = default;
  /// `all` gets each rank's values, in the order of the ranks.
  virtual void gather(In own, Out all) const = 0;
  /// All ranks must know the length.
  virtual void broadcast(std::span<std::byte> bytes, std::size_t from) const = 0;
  /// A rank may send to itself.
  virtual void trade(std::span<const Parcel> outgoing, In sent, std::span<const Parcel> incoming,
                     Out received) const = 0;
  /// Only a rank that has failed calls this. It returns if all have, and else ends the whole job.
  virtual void meet_after(const Failure& failure) const = 0;
};

/// Its reductions give the same bits on every rank and in every run, and cost nothing on a rank alone.
class Group {
 public:
  /// This rank alone.
  Group() = default;
  Group(std::shared_ptr<const Messenger> messenger, std::size_t rank, std::size_t size)
      : messenger_(std::move(messenger)), rank_(rank), size_(size) {}

  [[nodiscard]] std::size_t rank() const { return rank_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool alone() const { return size_ == 1; }
  [[nodiscard]] bool leads() const { return rank_ == 0; }
  /// Not of a rank alone.
  [[nodiscard]] const Messenger& messenger() const { return *messenger_; }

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
  /// The group in whose `together` this thread is, or else the rank alone.
  static const Group& at_work();

 private:
  enum class Reduction { sum, max, hypot };

  void reduce(Reduction how, Out values) const;
  [[nodiscard]] double reduced(Reduction how, double value) const;

  std::shared_ptr<const Messenger> messenger_;
  std::size_t rank_ = 0;
  std::size_t size_ = 1;
};

}  // namespace stiffbench
