// The sparsity pattern of a Jacobian.
#pragma once

#include <cstdint>
#include <vector>

#include "support/part.hpp"

namespace stiffbench {

/// Where a square matrix may be nonzero, in compressed rows with ascending columns. In a group, a rank
/// has the rows of its own unknowns, and numbers the columns as its `part` does.
struct Pattern {
  std::vector<std::uint32_t> row_start{0};
  std::vector<std::uint32_t> column;
  Part part = {};

  [[nodiscard]] std::size_t size() const { return row_start.size() - 1; }
  [[nodiscard]] std::size_t whole_size() const { return size() + part.elsewhere(); }
  [[nodiscard]] std::size_t columns() const { return size() + part.ghosts().size(); }
  [[nodiscard]] const Group& group() const { return part.group(); }
  [[nodiscard]] std::size_t nonzeros() const { return column.size(); }
  void end_row() { row_start.push_back(static_cast<std::uint32_t>(column.size())); }

  /// Calls `visit(row, column, position)` for each entry in order.
  template <class Visit>
  void for_each(Visit visit) const {
    for (std::size_t i = 0; i < size(); ++i) {
      for (std::size_t k = row_start[i]; k < row_start[i + 1]; ++k) visit(i, std::size_t{column[k]}, k);
    }
  }
};

}  // namespace stiffbench
