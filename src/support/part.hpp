// Which entries of a vector a rank holds, and which of other ranks it reads.
#pragma once

#include <cstdint>

#include "support/group.hpp"

namespace stiffbench {

/// Each rank of a group holds one stretch of the unknowns, in the order of the ranks, as PETSc does. Its
/// ghosts are the unknowns of other ranks that its equations use. It numbers its own from 0, and then the
/// ghosts, ascending. A rank alone holds everything, and has no ghosts.
class Part {
 public:
  Part() = default;
  /// A call of the whole group. `starts` has each rank's first unknown, and then their number. `ghosts` are
  /// places in the whole vector, ascending.
  Part(Group group, std::vector<std::size_t> starts, std::vector<std::uint32_t> ghosts);

  [[nodiscard]] const Group& group() const { return group_; }
  /// The place of this rank's first unknown in the whole vector.
  [[nodiscard]] std::size_t first() const { return first_; }
  /// How many unknowns the other ranks hold.
  [[nodiscard]] std::size_t elsewhere() const { return elsewhere_; }
  /// As they were given, or empty for a rank alone.
  [[nodiscard]] std::span<const std::size_t> starts() const;
  [[nodiscard]] std::span<const std::uint32_t> ghosts() const;
  /// The place in the whole vector of an own unknown or a ghost.
  [[nodiscard]] std::size_t place_of(std::size_t local) const;

  /// `own` and then the ghosts, in `room` if there are any. A call of the whole group.
  In with_ghosts(In own, Array& room) const { return group_.alone() ? own : fetch_ghosts(own, room); }
  /// Adds the ghosts of a vector that has them to their owners' entries. A call of the whole group.
  void add_to_owners(Out values) const;

  /// This rank's part of each of the whole vectors that follow each other here.
  [[nodiscard]] std::vector<double> cut(std::vector<double> wholes) const;
  /// The reverse, on the leading rank. The others get nothing. A call of the whole group.
  [[nodiscard]] std::vector<double> join(std::vector<double> parts) const;

  /// The part of a longer vector, in which each rank has its stretches of `count` vectors one after another.
  /// A call of the whole group.
  [[nodiscard]] Part stacked(std::size_t count) const;
  /// The local number there of a ghost of the vector `which`. `ghost` counts from 0.
  [[nodiscard]] std::size_t stacked_ghost(std::size_t count, std::size_t which, std::size_t ghost) const;

 private:
  struct Layout;

  In fetch_ghosts(In own, Array& room) const;

  Group group_;
  std::size_t first_ = 0;
  std::size_t elsewhere_ = 0;
  std::shared_ptr<const Layout> layout_;
};

}  // namespace stiffbench
