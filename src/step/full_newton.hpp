#pragma once

#include "step/stepper.hpp"

namespace stiffbench {

/// The last resort for the stages of one pair: Newton with a fresh Jacobian at every stage and iteration, and
/// continuation in h, which follows the root that belongs to small steps.
class FullNewton {
 public:
  /// `backend` has one lane.
  FullNewton(Backend& backend, Matrix a, std::vector<double> c);

  /// Finds z as `StageSystem` defines it.
  bool solve(double t, double h, In y, In known, Out z, Costs& costs);

 private:
  struct Problem {
    double t;
    double h;
    In y;
    In known;
  };

  bool find_root(const Problem& problem, Out z, Costs& costs);
  /// One Newton step.
  void correct(const Problem& problem, double h, bool with_derivatives, Out z, Costs& costs);
  /// Newton from z on the problem with h and `known` scaled by `fraction`. The correction may grow `setbacks`
  /// times.
  bool iterate(const Problem& problem, double fraction, int setbacks, Out z, Costs& costs);

  Backend& backend_;
  std::unique_ptr<Evaluator> evaluator_;
  StageMatrices matrices_;
  std::vector<double> c_;
  std::unique_ptr<LinearSystem> system_;
  Array u_;
  Array f_;
  Array x_;
  Array known_;
  Array jacobians_;
  Correction correction_{Array(1), Array(1), Array(1)};
};

}  // namespace stiffbench
