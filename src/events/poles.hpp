#pragma once

#include "events/switchboard.hpp"

namespace stiffbench {

/// Tells when a step has jumped a pole of f, which no error estimate sees if it is narrow.
class PoleWatch {
 public:
  explicit PoleWatch(Backend& backend);

  /// Whether a denominator changes sign along the step, and f grows without bound where it does.
  bool jumped(double clock, double h, In y0, In y1);

 private:
  std::unique_ptr<Evaluator> evaluator_;
  TapeRunner denominators_;
  std::vector<double> before_;
  std::vector<double> after_;
  std::vector<double> end_;  // the state that `after_` belongs to
  double end_clock_ = not_a_number;
};

}  // namespace stiffbench
