#pragma once

#include "scheme/tableau.hpp"
#include "support/double_double.hpp"

namespace stiffbench {

/// Radau IIA with any number of stages, computed in double-doubles.
struct RadauTableau {
  std::vector<DoubleDouble> nodes;
  std::vector<double> c;
  Matrix a;
  Matrix a_low;
  /// Column j has the q of stage j's weight in the collocation polynomial, written as x times its value at 1
  /// plus x (1 - x) q(x). The last has that of the polynomial that is 0 at both ends, with slope 1 at the
  /// start and 0 at each node.
  Matrix dense;

  explicit RadauTableau(std::size_t stages);

  /// The weight of stage j's increment in the collocation polynomial at x, in units of the step.
  [[nodiscard]] double basis(std::size_t j, double x) const { return x * basis_over_x(j, x); }
  /// The same for the polynomial's slope at the start of the step.
  [[nodiscard]] double start_slope(std::size_t j) const { return basis_over_x(j, 0); }

  [[nodiscard]] bool matches(const Tableau& tableau) const;

 private:
  [[nodiscard]] double basis_over_x(std::size_t j, double x) const;

  std::vector<double> normaliser_;
};

/// With 3 or 5 stages.
const RadauTableau& radau_tableau(std::size_t stages);

}  // namespace stiffbench
