#include "solve/method.hpp"

#include <algorithm>
#include <cmath>

#include "solve/damping_check.hpp"
#include "step/adaptive_newton.hpp"

namespace stiffbench {
namespace {

/// Of the tolerance. With more, what Newton's method leaves would show in the error estimate.
constexpr double largest_newton_target = 0.03;
/// After so many, a shorter step is the cheaper way.
constexpr int most_newton_iterations = 8;

bool has_other_l(const Scheme& scheme, JacobianChoice jacobian) {
  return jacobian != JacobianChoice::step && scheme.plan.uses_l();
}

/// An embedded estimate may take L for the Jacobian, and be blind to the error if it is not.
bool can_use_estimate(const Scheme& scheme, bool other_l) {
  return scheme.estimate && scheme.estimate->fault.empty() && (!other_l || scheme.estimate->holds_for_any_l);
}

/// The power of h that the measured error follows.
int error_power(const Scheme& scheme, const Model& model, bool other_l, bool embedded) {
  const int order =
      std::min(model.autonomous ? scheme.order : scheme.order_t, other_l ? scheme.order_l : scheme.order);
  return std::max(2, embedded ? std::min(order + 1, scheme.estimate->power) : order + 1);
}

/// A step's true error is below its estimate by about a factor of h, and so must be what Newton's method
/// leaves.
std::unique_ptr<AdaptiveNewton> make_newton(Backend& backend, const ErrorNorm& norm) {
  return std::make_unique<AdaptiveNewton>(
      backend, norm, std::min(largest_newton_target, std::pow(norm.rtol(), 0.25)), most_newton_iterations);
}

class EstimatedMethod final : public Method {
 public:
  EstimatedMethod(Backend& backend, const ErrorNorm& norm, const Scheme& scheme, JacobianChoice jacobian)
      : norm_(norm),
        embedded_(can_use_estimate(scheme, has_other_l(scheme, jacobian))),
        newton_(scheme.implicit ? make_newton(backend, norm) : nullptr),
        stepper_(make_stepper(backend, scheme,
                              {.jacobian = jacobian,
                               .estimate_error = embedded_,
                               .finite_slopes = true,
                               .newton = newton_.get()})),
        whole_(backend.vector_size()),
        half_(whole_.size()) {
    traits_.order = error_power(scheme, backend.model(), has_other_l(scheme, jacobian), embedded_);
    traits_.predictive = scheme.implicit || scheme.plan.uses(Operation::Kind::solve);
    traits_.even_steps = newton_ != nullptr;
    if (has_other_l(scheme, jacobian)) damping_check_.emplace(backend, norm, jacobian);
    traits_.interpolant_terms = damping_check_ ? 0 : stepper_->interpolant_terms();
  }

  void attempt(const Trial& trial, PreciseOut y1, Out error, std::span<Status> status) override {
    const Batch batch = trial.batch();
    if (newton_) newton_->start_attempt();
    embedded_ ? stepper_->step(batch, y1.hi, status) : step_twice(batch, y1.hi, status);
    In estimate = embedded_ ? stepper_->error_estimate() : whole_;
    if (damping_check_ && status[0] == Status::ok)
      estimate = damping_check_->raise(batch, y1.hi, estimate, stepper_->costs);
    norm_.measure(estimate, batch.y, y1.hi, error);
  }

  double accept(std::size_t /*lane*/, double growth) override {
    const double keeping_factors = newton_ ? newton_->step_on(growth) : growth;
    // Step doubling changes the step, and so the factors, in any case.
    return embedded_ ? keeping_factors : growth;
  }

  void restart(std::size_t /*lane*/) override {
    if (newton_) newton_->restart();
  }

  void interpolant(Out q) override { stepper_->interpolant(q); }
  std::pair<double, LinearSystem*> factors() override { return stepper_->factors(); }

  [[nodiscard]] Costs costs() const override {
    Costs total = stepper_->costs;
    return newton_ ? total += newton_->costs : total;
  }

 private:
  /// Leaves the error in `whole_`. It is the plain difference: stiffness can lower a scheme's order, and then
  /// the usual division by 2^order - 1 would promise too much.
  void step_twice(const Batch& batch, Out y1, std::span<Status> status) {
    stepper_->step(batch, whole_, status);
    step_half(batch, 0, batch.y, half_, status);
    step_half(batch, 1, half_, y1, status);
    std::ranges::transform(whole_, y1, whole_.begin(), std::minus<>());
  }

  /// The lanes that have failed are idle in it.
  void step_half(const Batch& whole, double halves_done, In from, Out to, std::span<Status> status) {
    if (std::ranges::count(status, Status::ok) == 0) return;
    const std::size_t width = whole.count;
    ByLane<double> t;
    ByLane<double> h;
    ByLane<Status> own;
    for (std::size_t lane = 0; lane < width; ++lane) {
      h[lane] = status[lane] == Status::ok ? whole.h[lane] / 2 : 0;
      t[lane] = whole.t[lane] + halves_done * h[lane];
    }
    stepper_->step({In(t).first(width), In(h).first(width), from, width}, to, std::span(own).first(width));
    for (std::size_t lane = 0; lane < width; ++lane) {
      if (status[lane] == Status::ok) status[lane] = own[lane];
    }
  }

  const ErrorNorm& norm_;
  bool embedded_;
  std::unique_ptr<AdaptiveNewton> newton_;  // of an implicit scheme
  std::unique_ptr<Stepper> stepper_;
  Array whole_;
  Array half_;
  std::optional<DampingCheck> damping_check_;
};

class FixedMethod final : public Method {
 public:
  FixedMethod(Backend& backend, const Scheme& scheme, std::uint64_t steps, JacobianChoice jacobian)
      : stepper_(make_stepper(backend, scheme, {.jacobian = jacobian})) {
    traits_.fixed_steps = steps;
  }

  void attempt(const Trial& trial, PreciseOut y1, Out error, std::span<Status> status) override {
    stepper_->step(trial.batch(), y1.hi, status);
    std::ranges::fill(error, 0.0);
  }
  [[nodiscard]] Costs costs() const override { return stepper_->costs; }

 private:
  std::unique_ptr<Stepper> stepper_;
};

}  // namespace

MethodMaker adaptive_method(const Scheme& scheme, JacobianChoice jacobian) {
  if (scheme.multistep) return bdf_method(scheme.order);
  if (scheme.radau_stages > 0) return radau_method(scheme.radau_stages);
  return [&scheme, jacobian](Backend& backend, const ErrorNorm& norm) {
    return std::make_unique<EstimatedMethod>(backend, norm, scheme, jacobian);
  };
}

MethodMaker fixed_method(const Scheme& scheme, std::uint64_t steps, JacobianChoice jacobian) {
  require_single_steps(scheme, "fixed steps");
  return [&scheme, steps, jacobian](Backend& backend, const ErrorNorm& /*norm*/) {
    return std::make_unique<FixedMethod>(backend, scheme, steps, jacobian);
  };
}

}  // namespace stiffbench
