// Finding the first time at which a held branch stops being the right one.
#pragma once

#include "events/switchboard.hpp"

namespace stiffbench {

/// The first double after `clock` at which a timed switch changes, if there is one within the span.
std::optional<double> next_timed_change(const Model& model, Switchboard& board, double clock, In y);

/// A step that was taken on held branches. Its start is on the model's clock.
struct TakenStep {
  double t;
  double h;
  In y0;
  In y1;
  /// Takes this share of the step instead, with the result in `y1`. Returns false if that fails.
  std::function<bool(double share)> retake;
  /// f at `y1` before any retake, if it is known.
  In f1 = {};
};

/// Finds the roots of the located switches. An interpolant says where to look, but only the scheme's own
/// steps are believed.
class CrossingFinder {
 public:
  CrossingFinder(Backend& backend, Switchboard& board, double rtol);

  /// The share of the step that stands, which ends just past the first crossing. It is 0 if a switch was
  /// crossed at once and has been moved, and NaN if retaking failed.
  double cut(const TakenStep& step);
  /// The next step does not start where the last one ended, or not with the same f.
  void forget_slope() { has_slope_ = false; }
  [[nodiscard]] std::uint64_t rhs_evals() const { return rhs_evals_; }

 private:
  struct Point {
    double share = 0;
    std::vector<double> arguments;
  };

  void fit(const TakenStep& step);
  [[nodiscard]] std::pair<double, double> cubic(std::size_t state, double share) const;
  Point interpolated(const TakenStep& step, double share);
  Point taken(const TakenStep& step, double share);
  std::optional<double> first_suspect(const TakenStep& step);
  std::optional<double> deepest_of_visit(const TakenStep& step, double first);
  bool push_at_once(const TakenStep& step, const Point& start, const Point& end);
  double narrow(const TakenStep& step, Point inside, Point outside, double guess);

  const Model& model_;
  const SwitchGroup& group_;
  Switchboard& board_;
  std::unique_ptr<Evaluator> evaluator_;
  double precision_;
  Array f0_;
  Array f1_;
  bool has_slope_ = false;
  std::vector<std::array<double, 4>>
      control_;  // by state: its start, and the Bernstein coefficients of its change
  std::vector<double> y_;
  std::vector<Interval> box_;
  int false_alarms_ = 0;
  std::uint64_t rhs_evals_ = 0;
};

}  // namespace stiffbench
