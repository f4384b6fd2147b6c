// A scheme together with its control of the error and of the step size.
#pragma once

#include "step/stepper.hpp"
#include "step/tolerances.hpp"

namespace stiffbench {

struct Attempt {
  bool accepted;
  double next_step;
  /// Why it failed, unless the error was merely too large.
  Status status = Status::ok;
};

/// A scheme with an error estimate and a step size controller, on a back end with one lane.
class Method {
 public:
  virtual ~Method() = default;
  /// t is on the model's clock, and h and the next step have the sign of its span.
  /// After an accepted attempt, the next one starts where it ended, unless `restart` is called.
  virtual Attempt attempt(double t, double h, In y, Out y1) = 0;
  virtual void restart() = 0;
  /// f at the end of an accepted attempt, if that comes for free. It holds until the next attempt.
  [[nodiscard]] virtual In end_slope() const { return {}; }
  /// Changes the absolute tolerances.
  virtual void retune(const Tolerances& tolerances) = 0;
  /// Whether the last steps before an output time are to be of one length, so that they can share factors.
  [[nodiscard]] virtual bool wants_even_steps() const = 0;
  /// The power of h that the error estimate follows.
  [[nodiscard]] virtual int estimate_order() const = 0;
  [[nodiscard]] virtual Costs costs() const = 0;
};

/// Radau5 and Radau9 get their own estimator; any other scheme its embedded one, or else step doubling.
std::unique_ptr<Method> make_method(Backend& backend, const Scheme& scheme, const Tolerances& tolerances,
                                    JacobianChoice jacobian = JacobianChoice::step);

}  // namespace stiffbench
