#include "integrate/method.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "integrate/radau_method.hpp"
#include "integrate/radau_tableau.hpp"
#include "integrate/stall_check.hpp"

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

class ControlledStepper final : public Method {
 public:
  ControlledStepper(Backend& backend, const Scheme& scheme, const Tolerances& tolerances,
                    JacobianChoice jacobian)
      : part_(backend.model().part()),
        embedded_(can_use_estimate(scheme, has_other_l(scheme, jacobian))),
        stepper_(make_stepper(backend, scheme,
                              {.jacobian = jacobian, .estimate_error = embedded_, .finite_slopes = true})),
        tolerances_(tolerances),
        power_(error_power(scheme, backend.model(), has_other_l(scheme, jacobian), embedded_)),
        whole_(backend.vector_size()),
        half_(whole_.size()) {
    if (has_other_l(scheme, jacobian)) stall_check_.emplace(backend, jacobian);
  }

  Attempt attempt(double t, double h, In y, Out y1) override {
    const Status status = embedded_ ? stepper_->step_one(t, h, y, y1) : step_twice(t, h, y, y1);
    const double error = status == Status::ok ? measure_error(t, h, y, y1) : infinity;
    const bool accepted = error <= 1;
    // Remembering the last error damps the swings of h at an explicit scheme's stability limit.
    const double memory = accepted ? 0.2 / estimate_order() : 0;
    const double factor = 0.9 * std::pow(std::max(error, 1e-10), 0.75 * memory - 1.0 / estimate_order()) *
                          std::pow(last_error_, memory);
    const double largest = std::exchange(just_rejected_, !accepted) ? 1 : 5;
    if (accepted) last_error_ = std::max(error, 1e-4);
    return {accepted, h * (error < infinity ? std::clamp(factor, 0.2, largest) : 0.2), status};
  }

  void restart() override {
    last_error_ = 1;
    just_rejected_ = false;
  }
  void retune(const Tolerances& tolerances) override { tolerances_ = tolerances; }
  [[nodiscard]] int estimate_order() const override { return power_; }
  [[nodiscard]] Costs costs() const override { return stepper_->costs; }

 private:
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
  std::unique_ptr<Stepper> stepper_;
  Tolerances tolerances_;
  int power_;
  Array whole_;
  Array half_;
  std::optional<StallCheck> stall_check_;
  double last_error_ = 1;
  bool just_rejected_ = false;
};

}  // namespace

double Tolerances::norm(const Part& part, In error, In y0, In y1) const {
  double sum = 0;
  for (std::size_t i = 0; i < error.size(); ++i) {
    const double ratio = error[i] / (atol_of(i) + rtol * std::max(std::abs(y0[i]), std::abs(y1[i])));
    sum += ratio * ratio;
  }
  sum = part.group().sum(sum);
  return std::isnan(sum) ? infinity : std::sqrt(sum / static_cast<double>(error.size() + part.elsewhere()));
}

std::unique_ptr<Method> make_method(Backend& backend, const Scheme& scheme, const Tolerances& tolerances,
                                    JacobianChoice jacobian) {
  static const RadauTableau radau5(3);
  if (scheme.implicit && radau5.matches(*scheme.implicit)) return make_radau_method(backend, 3, tolerances);
  return std::make_unique<ControlledStepper>(backend, scheme, tolerances, jacobian);
}

}  // namespace stiffbench
