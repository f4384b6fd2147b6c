#include "solve/method.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "scheme/radau_tableau.hpp"
#include "solve/radau_method.hpp"
#include "solve/stall_check.hpp"

namespace stiffbench {
namespace {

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
std::unique_ptr<AdaptiveNewton> make_newton(Backend& backend, double rtol) {
  return std::make_unique<AdaptiveNewton>(backend, std::min(0.03, std::pow(rtol, 0.25)), 8, Reuse::by_cost);
}

class ControlledStepper final : public Method {
 public:
  ControlledStepper(Backend& backend, const Scheme& scheme, const Tolerances& tolerances,
                    JacobianChoice jacobian)
      : part_(backend.model().part()),
        embedded_(can_use_estimate(scheme, has_other_l(scheme, jacobian))),
        newton_(scheme.implicit ? make_newton(backend, tolerances.rtol) : nullptr),
        stepper_(make_stepper(backend, scheme,
                              {.jacobian = jacobian,
                               .estimate_error = embedded_,
                               .finite_slopes = true,
                               .newton = newton_.get()})),
        power_(error_power(scheme, backend.model(), has_other_l(scheme, jacobian), embedded_)),
        predicts_(scheme.implicit || scheme.plan.uses(Operation::Kind::solve)),
        whole_(backend.vector_size()),
        half_(whole_.size()) {
    if (has_other_l(scheme, jacobian)) stall_check_.emplace(backend, jacobian);
    ControlledStepper::retune(tolerances);
  }

  Attempt attempt(double t, double h, In y, Out y1) override {
    const Status status = embedded_ ? stepper_->step_one(t, h, y, y1) : step_twice(t, h, y, y1);
    const double error = status == Status::ok ? measure_error(t, h, y, y1) : infinity;
    const bool accepted = error <= 1;
    const double largest = std::exchange(just_rejected_, !accepted) ? 1 : 5;
    const double factor =
        error < infinity ? std::clamp(step_factor(h, std::max(error, 1e-10)), 0.2, largest) : 0.2;
    if (!accepted) return {false, h * factor, status};
    last_step_ = h;
    last_error_ = std::max(error, predicts_ ? 1e-2 : 1e-4);
    const double keeping_factors = newton_ ? newton_->step_on(factor) : factor;
    // Step doubling changes the step, and so the factors, in any case.
    return {true, h * (embedded_ ? keeping_factors : factor)};
  }

  void restart() override {
    last_step_ = 0;
    last_error_ = 1;
    just_rejected_ = false;
    if (newton_) newton_->restart();
  }
  void retune(const Tolerances& tolerances) override {
    tolerances_ = tolerances;
    if (newton_) newton_->retune(tolerances.rtol, tolerances.floors(whole_.size()));
  }
  [[nodiscard]] bool wants_even_steps() const override { return newton_ != nullptr; }
  [[nodiscard]] int estimate_order() const override { return power_; }
  [[nodiscard]] Costs costs() const override {
    Costs total = stepper_->costs;
    return newton_ ? total += newton_->costs : total;
  }

 private:
  [[nodiscard]] double step_factor(double h, double error) const {
    const double exponent = 1.0 / power_;
    const double plain = 0.9 * std::pow(error, -exponent);
    if (error > 1) return plain;
    // Gustafsson's prediction sees a growing error coming, and so saves rejections.
    if (predicts_)
      return last_step_ == 0
                 ? plain
                 : plain * std::min(1.0, h / last_step_ * std::pow(last_error_ / error, exponent));
    // Remembering the last error damps the swings of h at an explicit scheme's stability limit.
    const double memory = 0.2 / power_;
    return 0.9 * std::pow(error, 0.75 * memory - exponent) * std::pow(last_error_, memory);
  }

  double measure_error(double t, double h, In y, In y1) {
    if (!stall_check_) return tolerances_.norm(part_, embedded_ ? stepper_->error_estimate() : whole_, y, y1);
    if (embedded_) std::ranges::copy(stepper_->error_estimate(), whole_.begin());
    stall_check_->raise(t, h, y, y1, tolerances_, whole_, stepper_->costs);
    return tolerances_.norm(part_, whole_, y, y1);
  }

  /// Leaves the error in `whole_`. It is the plain difference: stiffness can lower a scheme's order, and then
  /// the usual division by 2^order - 1 would promise too much.
  Status step_twice(double t, double h, In y, Out y1) {
    Status status = stepper_->step_one(t, h, y, whole_);
    if (status == Status::ok) status = stepper_->step_one(t, h / 2, y, half_);
    if (status == Status::ok) status = stepper_->step_one(t + h / 2, h / 2, half_, y1);
    std::ranges::transform(whole_, y1, whole_.begin(), std::minus<>());
    return status;
  }

  const Part& part_;
  bool embedded_;
  std::unique_ptr<AdaptiveNewton> newton_;  // of an implicit scheme
  std::unique_ptr<Stepper> stepper_;
  Tolerances tolerances_;
  int power_;
  bool predicts_;
  Array whole_;
  Array half_;
  std::optional<StallCheck> stall_check_;
  double last_step_ = 0;
  double last_error_ = 1;
  bool just_rejected_ = false;
};

}  // namespace

std::unique_ptr<Method> make_method(Backend& backend, const Scheme& scheme, const Tolerances& tolerances,
                                    JacobianChoice jacobian) {
  static const RadauTableau radau5(3);
  static const RadauTableau radau9(5);
  for (const RadauTableau* radau : {&radau5, &radau9}) {
    if (scheme.implicit && radau->matches(*scheme.implicit))
      return make_radau_method(backend, radau->c.size(), tolerances, Reuse::by_cost);
  }
  return std::make_unique<ControlledStepper>(backend, scheme, tolerances, jacobian);
}

}  // namespace stiffbench
