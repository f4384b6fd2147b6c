// Where the exponential of a sparse matrix is zero, and the products that skip those places.
#pragma once

#include <cstdint>
#include <vector>

#include "support/pattern.hpp"

namespace stiffbench {

/// The layout of one full matrix that is a function of a sparse L. Its states are reordered so that it is
/// block lower triangular. It is stored by columns, each padded with zeros to whole hardware vectors.
struct ExponentialShape {
  /// A piece of a product A B that fits the registers. Rows are counted in hardware vectors.
  struct Tile {
    std::uint32_t row, rows;
    std::uint32_t column, columns;
    std::uint32_t inner, inner_end;  // the other rows of B are zero in these columns
  };

  std::size_t height = 0;             // of a column, in doubles
  std::vector<std::uint32_t> state;   // by row or column
  Pattern transposed;                 // of the reordered L
  std::vector<std::uint32_t> source;  // by entry of `transposed`: its position in L's own pattern
  std::vector<Tile> tiles;            // what they leave out is zero

  /// `step` is the number of doubles in a hardware vector.
  ExponentialShape(const Pattern& pattern, std::size_t step, std::size_t most_rows, std::size_t most_columns);

  [[nodiscard]] std::size_t size() const { return state.size(); }
};

}  // namespace stiffbench
