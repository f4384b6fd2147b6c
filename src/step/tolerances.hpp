// How large an error a step may make.
#pragma once

#include "support/part.hpp"

namespace stiffbench {

struct Tolerances {
  double rtol = 1e-8;
  double atol = 1e-10;
  /// If not empty, it takes the place of `atol`.
  std::vector<double> atol_by_state = {};
  /// If they are a guess from the initial state, they are raised as rounding in a growing field nears them.
  bool guessed = false;
  /// If not 0, the share of them that Radau's Newton iteration may leave, in place of its usual one.
  double newton_share = 0;

  [[nodiscard]] double atol_of(std::size_t state) const {
    return atol_by_state.empty() ? atol : atol_by_state[state];
  }
  /// By state: the size below which its error counts absolutely.
  [[nodiscard]] Array floors(std::size_t states) const;
  /// The root mean square of the error, in units of what is allowed between y0 and y1.
  [[nodiscard]] double norm(const Part& part, In error, In y0, In y1) const;
};

}  // namespace stiffbench
