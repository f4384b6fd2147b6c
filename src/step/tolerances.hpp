// How large an error a step may make.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

struct Tolerances {
  double rtol = 1e-8;
  double atol = 1e-10;
  /// If not empty, it takes the place of `atol`.
  std::vector<double> atol_by_state = {};
  /// If they are a guess from the initial state, they are raised as rounding in a growing field nears them.
  bool guessed = false;

  [[nodiscard]] double atol_of(std::size_t state) const {
    return atol_by_state.empty() ? atol : atol_by_state[state];
  }
};

/// The tolerances of all lanes, as the loop, its method and its events share them. The lanes have one rtol.
class ErrorNorm {
 public:
  ErrorNorm(const Backend& backend, const Tolerances& tolerances);

  void retune(std::size_t lane, const Tolerances& tolerances);
  /// Raises guessed tolerances above the rounding of this state.
  void stay_above_rounding(std::size_t lane, In y);

  [[nodiscard]] double rtol() const { return rtol_; }
  /// By lanes: the size below which a state's error counts absolutely, which is atol/rtol.
  [[nodiscard]] In floor() const { return floor_; }
  /// `at` is a place in a vector by lanes.
  [[nodiscard]] double atol(std::size_t at) const { return rtol_ * floor_[at]; }
  [[nodiscard]] double allowed(std::size_t at, double y) const { return rtol_ * (floor_[at] + std::abs(y)); }

  /// In each lane, the root mean square of the error in units of what is allowed between y0 and y1. It is
  /// infinite where that is not finite.
  void measure(In error, In y0, In y1, Out norm) const;
  /// For one lane.
  [[nodiscard]] double measure(In error, In y0, In y1) const;

 private:
  const Backend* backend_;
  double rtol_ = 0;
  bool guessed_ = false;
  Array floor_;
};

}  // namespace stiffbench
