// Taking one step of one scheme, whatever the back end.
#pragma once

#include "linear/linearisation.hpp"
#include "scheme/scheme.hpp"

namespace stiffbench {

/// Steps to take, one per lane. Lanes from `count` on are padding: they hold some state, and h = 0.
struct Batch {
  In t;
  In h;
  In y;
  std::size_t count = 1;
};

class AdaptiveNewton;

struct StepperOptions {
  JacobianChoice jacobian = JacobianChoice::step;
  bool estimate_error = false;
  /// Takes an infinite df/dy or df/dt as 0. An infinite L would stop the state and blind the error estimate.
  bool finite_slopes = false;
  /// If given, it solves implicit stages, and counts the costs of that. Otherwise they go to rounding level.
  AdaptiveNewton* newton = nullptr;
};

/// One scheme on one back end.
class Stepper {
 public:
  virtual ~Stepper() = default;
  /// `status` has `batch.count` elements, and `y1` must not overlap `batch.y`.
  virtual void step(const Batch& batch, Out y1, std::span<Status> status) = 0;
  /// Of the last step, if it was asked for and the scheme has one.
  [[nodiscard]] virtual In error_estimate() const = 0;
  /// How many terms the q of `Plan::interpolant` has, and those of the last step, whose batch must still
  /// stand.
  [[nodiscard]] virtual std::size_t interpolant_terms() const { return 0; }
  virtual void interpolant(Out /*q*/) {}
  /// A g with the factors of I - g h L that the last step has left, or null.
  virtual std::pair<double, LinearSystem*> factors() { return {}; }

  /// A step on a back end with one lane.
  Status step_one(double t, double h, In y, Out y1) {
    Status status{};
    step({{&t, 1}, {&h, 1}, y}, y1, {&status, 1});
    return status;
  }

  Costs costs;
};

/// Refuses a scheme that the back end chosen for this model cannot run, as `make_stepper` would later.
void check_backend_runs(const Scheme& scheme, const Model& model, const BackendOptions& options);

std::unique_ptr<Stepper> make_stepper(Backend& backend, const Scheme& scheme,
                                      const StepperOptions& options = {});

/// Puts back the states that only events change, which a linear solve can disturb.
void restore_resting(const Backend& backend, In from, Out to);

/// Gives the status `not_finite` to lanes that are still ok but whose y is not finite. The ranks of a
/// group all get the gravest of their statuses.
void mark_not_finite(const Backend& backend, In y, std::span<Status> status);

}  // namespace stiffbench
