// Finding the first time at which a held branch stops being the right one.
#pragma once

#include "events/switchboard.hpp"
#include "step/step_polynomial.hpp"

namespace stiffbench {

/// The first double after `clock` at which a timed switch changes, if there is one within the span.
std::optional<double> next_timed_change(const Model& model, Switchboard& board, double clock, In y);

/// A step that was taken on held branches. Its start is on the model's clock.
struct TakenStep {
  double t;
  double h;
  In y0;
  In y1;
  /// It stays that of the whole step.
  const StepPolynomial& path;
  /// Takes this fraction of the step instead, with the result in `y1`. Returns false if that fails.
  std::function<bool(double fraction)> retake;
};

/// Finds the roots of the located switches. The step's polynomial says where to look, but only the scheme's
/// own steps are believed.
class CrossingFinder {
 public:
  CrossingFinder(const Model& model, Switchboard& board, double rtol);

  /// The fraction of the step that stands, which ends just past the first crossing. It is 0 if a switch was
  /// crossed at once and has been moved, and NaN if retaking failed.
  double cut(const TakenStep& step);
  /// `error` is by state.
  bool may_hide_crossing(const TakenStep& step, In error);
  void reset() { false_alarms_ = 0; }

 private:
  struct Point {
    double fraction = 0;
    std::vector<double> arguments;
  };

  Point interpolated(const TakenStep& step, double fraction);
  Point taken(const TakenStep& step, double fraction);
  std::optional<double> first_suspect(const TakenStep& step);
  std::optional<double> first_turn_outside(const TakenStep& step);
  std::optional<double> deepest_of_visit(const TakenStep& step, double first);
  bool push_at_once(const TakenStep& step, const Point& start, const Point& end);
  double narrow(const TakenStep& step, Point inside, Point outside, double guess);

  const SwitchGroup& group_;
  Switchboard& board_;
  double precision_;
  std::vector<double> y_;
  std::vector<Interval> box_;
  int false_alarms_ = 0;
};

}  // namespace stiffbench
