// The order of operations of a sparse LU factorisation, worked out once for a pattern.
#pragma once

#include <cstdint>
#include <vector>

#include "support/pattern.hpp"

namespace stiffbench {

/// The steps of Gaussian elimination on I + (a matrix with a given pattern), with pivots on the diagonal in
/// the order that Markowitz's rule gives (Management Science 3, 1957). All lanes follow them together.
struct Elimination {
  /// An entry of the factors, and the row or column in which it stands.
  struct Link {
    std::uint32_t entry;
    std::uint32_t other;
  };
  struct Pivot {
    std::uint32_t index;  // its row, its column, and its entry in the factors
    std::vector<Link> below;
    std::vector<Link> right;
    std::vector<std::uint32_t> updated;  // the entry where each of `below` meets each of `right`
  };

  std::size_t entries = 0;
  static constexpr std::size_t fill = SIZE_MAX;
  std::vector<std::size_t> source;  // by entry: its position in the pattern, or `fill`
  std::vector<Pivot> pivots;

  std::size_t updates = 0;  // the multiply-adds of a factorisation

  /// Stops short of the last pivot if there would be more than `most_updates`.
  explicit Elimination(const Pattern& pattern, std::size_t most_updates = SIZE_MAX);
};

}  // namespace stiffbench
