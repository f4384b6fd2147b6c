// The path of the solution inside one step.
#pragma once

#include "step/stepper.hpp"

namespace stiffbench {

/// y0 + x (y1 - y0) + x (1 - x) q(x), where x runs from 0 to 1. It passes through both ends whatever q is.
/// All vectors are by lanes, and `at` is a place in one.
class StepPolynomial {
 public:
  static constexpr std::size_t most_terms = most_interpolant_terms;

  explicit StepPolynomial(const Backend& backend) : backend_(backend) {}

  /// `find_q` writes that many coefficients of q, the constant one first. y0 must stay as it is.
  void fit(In y0, In y1, std::size_t terms, const std::function<void(Out q)>& find_q);
  /// Hermite's cubic, from f at both ends. If the step `continues` the last one that was fitted so, it needs
  /// f only at its end. Returns the number of evaluations.
  std::uint64_t fit_cubic(Evaluator& evaluator, const Batch& step, In y1, bool continues);

  [[nodiscard]] double value(std::size_t at, double x) const;
  /// Bounds of the values between `from` and `to`.
  [[nodiscard]] Interval bounds(std::size_t at, double from, double to) const;
  /// With an x for each lane. The slope is by x, and is left out if empty.
  void evaluate(In x, Out y, Out slope) const;

 private:
  [[nodiscard]] double q(std::size_t term, std::size_t at) const {
    return term < terms_ ? q_[term * y0_.size() + at] : 0;
  }

  const Backend& backend_;
  In y0_;
  Array change_;
  Array q_;
  std::size_t terms_ = 0;
  Array f0_;
  Array f1_;
};

}  // namespace stiffbench
