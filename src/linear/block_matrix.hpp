// The Newton matrix of several coupled stages.
#pragma once

#include "support/array.hpp"
#include "support/matrix.hpp"
#include "support/pattern.hpp"

namespace stiffbench {

/// Goes through the terms c_ij L_j of the block matrix I - c_ij h L_j, calling `visit(row, column, c_ij, k)`,
/// where k is the place of L_j's entry among `count` Jacobians that follow each other. A single one serves
/// every j. In a group, rows and columns are numbered as in the `stacked` part.
template <class Visit>
void for_each_block_entry(const Pattern& pattern, const Matrix& c, std::size_t count, Visit visit) {
  const std::size_t n = pattern.size();
  for (std::size_t i = 0; i < c.rows(); ++i) {
    for (std::size_t j = 0; j < c.rows(); ++j) {
      const std::size_t offset = count > 1 ? j * pattern.nonzeros() : 0;
      pattern.for_each([&](std::size_t row, std::size_t column, std::size_t k) {
        visit(i * n + row, column < n ? j * n + column : pattern.part.stacked_ghost(c.rows(), j, column - n),
              c(i, j), offset + k);
      });
    }
  }
}

/// The c by which a shift acts on real and then imaginary parts.
inline Matrix real_form(std::complex<double> shift) {
  Matrix c = shift.real() * Matrix::identity(shift.imag() == 0 ? 1 : 2);
  if (shift.imag() != 0) {
    c(0, 1) = -shift.imag();
    c(1, 0) = shift.imag();
  }
  return c;
}

/// How many Jacobians of `size` doubles there are in `values`.
inline std::size_t count_of(In values, std::size_t size) {
  return size == 0 ? 1 : values.size() / size;
}

}  // namespace stiffbench
