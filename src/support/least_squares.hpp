// Linear least squares whose rows come one at a time.
#pragma once

#include <functional>

#include "support/array.hpp"
#include "support/matrix.hpp"

namespace stiffbench {

/// The rows [A b] of the problem A x = b, kept as the triangle R of their QR factors. Summing the normal
/// equations instead would square the condition.
class LeastSquares {
 public:
  explicit LeastSquares(std::size_t unknowns) : columns_(unknowns + 1), r_(columns_ * (columns_ + 1) / 2) {}

  /// Uses the row up.
  void add(Out row);
  /// Adds the rows that gave another problem's `triangle`.
  void merge(In other);
  /// R, row after row.
  [[nodiscard]] In triangle() const { return r_; }

  /// NaN for each unknown that A does not determine, and for all if any number was not finite. `exact` has a
  /// better value of the same A. What that leaves open is open here too, though errors in A may hide it.
  /// Unknowns that are not `wanted` are left out.
  [[nodiscard]] std::vector<double> solve(
      const LeastSquares& exact, const std::vector<bool>& wanted,
      const std::function<SingularSystem(Matrix)>& decompose = singular_system) const;

 private:
  [[nodiscard]] std::size_t at(std::size_t i, std::size_t j) const {
    return i * columns_ - i * (i + 1) / 2 + j;
  }

  std::size_t columns_;
  std::vector<double> r_;
};

}  // namespace stiffbench
