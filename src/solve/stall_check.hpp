// What an error estimate misses when L is not the Jacobian.
//
// Where L damps a state far more than the true Jacobian does, a step moves it by about f/|L| whatever h is,
// and two half steps twice as far. Both may be tiny while the solution moves by h f, so their difference
// would let h grow and the state stand still.
#pragma once

#include "solve/method.hpp"

namespace stiffbench {

class StallCheck {
 public:
  StallCheck(const Backend& backend, JacobianChoice jacobian);

  /// Raises the estimated error of the step from y to y1 if it may hide a stall.
  void raise(double t, double h, In y, In y1, const Tolerances& tolerances, Out error, Costs& costs);

 private:
  bool is_false_collapse(double end, In y, In y1, const Tolerances& tolerances, Costs& costs);
  void find_slope(double t, In y, Costs& costs);
  bool l_acts_as_jacobian(double t, In y, In direction, const Tolerances& tolerances, Costs& costs);

  const Kernels& kernels_;
  const Part& part_;
  std::unique_ptr<Evaluator> evaluator_;
  Linearisation l_;
  Array raised_;
  Array slope_;
  bool has_slope_ = false;
  Array moved_;
  Array product_;
};

}  // namespace stiffbench
