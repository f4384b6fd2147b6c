// What an error estimate misses when L is not the Jacobian.
//
// Where L damps a state far more than the true Jacobian does, a step moves it by about f/|L| whatever h is,
// and two half steps twice as far. Both may be tiny while the solution moves by h f, so their difference
// would let h grow and the state stand still.
#pragma once

#include "solve/method.hpp"

namespace stiffbench {

/// For a back end with one lane.
class DampingCheck {
 public:
  DampingCheck(const Backend& backend, const ErrorNorm& norm, JacobianChoice jacobian);

  /// The estimated error of the step to y1, or a larger one if it may hide such damping.
  In raise(const Batch& step, In y1, In error, Costs& costs);

 private:
  bool is_false_collapse(double end, In y, In y1, Costs& costs);
  void find_slope(double t, In y, Costs& costs);
  bool l_acts_as_jacobian(double t, In y, In direction, Costs& costs);

  const Kernels& kernels_;
  const Group& group_;
  const ErrorNorm& norm_;
  std::unique_ptr<Evaluator> evaluator_;
  Linearisation l_;
  Array raised_;
  Array slope_;
  bool has_slope_ = false;
  Array moved_;
  Array product_;
};

}  // namespace stiffbench
