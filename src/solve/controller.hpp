// The choice of one lane's next step.
#pragma once

#include "solve/method.hpp"

namespace stiffbench {

/// From the error estimate, as in Hairer and Wanner, Solving ODEs II: the predictive rule of Gustafsson
/// (section IV.8), or the proportional-integral one (section IV.2).
class Controller {
 public:
  /// The factor from this step to the next, which is a second try if the error is above 1.
  double growth(const Method::Traits& traits, double h, double error, double caution);
  /// The same after an attempt that gave no result.
  double shrinkage(Status status);

 private:
  double last_step_ = 0;  // that was accepted
  float last_room_ = 0;   // the logarithm of the growth that would have brought its error to 1
  bool just_rejected_ = false;
};

/// Fixed steps end on the points of the time axis.
class AxisPoints {
 public:
  /// The first of `count` points after t, or `end` if that is no further.
  DoubleDouble next(const Model& model, std::uint64_t count, DoubleDouble t, DoubleDouble end);
  [[nodiscard]] std::uint64_t passed() const { return index_ - 1; }

 private:
  std::uint64_t index_ = 0;
  double time_ = 0;
  double slack_ = 0;
};

}  // namespace stiffbench
