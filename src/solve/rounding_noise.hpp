// What rounding adds to each state, from f in higher precision and from the Jacobian.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// On one lane, along one trajectory.
class RoundingNoise {
 public:
  explicit RoundingNoise(Backend& backend);

  /// By state, how long a change of its slope takes effect: for this time, or until the state relaxes.
  std::vector<double> response_times(double clock, In y, double time);
  /// By state, in a step of length h: that of its own equation, and that of the states in it. `steps` have
  /// been tried since the last call. Not in a group.
  std::vector<double> in_step(double clock, In y, double h, int steps);
  /// Whether the state's slope at that point was more than rounding can explain.
  [[nodiscard]] bool is_moving(std::size_t state) const;

 private:
  Backend& backend_;
  const Model& model_;
  std::unique_ptr<Evaluator> evaluator_;
  Array jacobian_;
  PreciseArray slope_;
  // How far f is off through its own operations, lately and at worst, and through its arguments at worst.
  std::vector<double> recent_, worst_, inherited_;
  std::vector<double> recent_times_;  // for how long the recent error acted
};

}  // namespace stiffbench
