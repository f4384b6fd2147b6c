#pragma once

#include "model/tape_runner.hpp"
#include "step/step_polynomial.hpp"

namespace stiffbench {

/// Tells when a step has jumped a pole of f, which no error estimate sees if it is narrow.
class PoleWatch {
 public:
  explicit PoleWatch(Backend& backend);

  /// Takes the denominators at both ends of each lane's step.
  void look(const Batch& step, In y1);
  [[nodiscard]] bool changes_sign(std::size_t lane) const;
  /// Whether f grows without bound where a denominator changes its sign.
  bool jumped(const Batch& step, const StepPolynomial& path, std::size_t lane);

 private:
  [[nodiscard]] bool changes(std::size_t at) const {
    return (before_[at] < 0 && after_[at] > 0) || (before_[at] > 0 && after_[at] < 0);
  }

  Backend& backend_;
  TapeRunner denominators_;
  Array before_;
  Array after_;
  // A change of sign is rare, and is looked into on one lane.
  std::unique_ptr<Evaluator> single_evaluator_;
  TapeRunner single_denominators_;
};

}  // namespace stiffbench
