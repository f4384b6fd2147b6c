#include "solve/damping_check.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace stiffbench {
namespace {

/// Of the tolerance. The default budget of steps could not add it up to more than the whole.
constexpr double negligible_loss = 1e-7;
/// A change of a state below this fraction may be the rounding of a step.
constexpr double rounding_of_step = 1000 * epsilon;
/// One step and two half steps that both stand still differ by half of their change. Sound ones do far less.
constexpr double converging = 0.25;
/// A raise by less than this is not worth a Jacobian.
constexpr double notable_raise = 2;
/// An accurate step does not shrink a state that matters to this fraction.
constexpr double collapse = 1e-3;
/// Of L's product. Within it the true Jacobian damps an error much as L does.
constexpr double like_jacobian = 0.1;

}  // namespace

DampingCheck::DampingCheck(const Backend& backend, const ErrorNorm& norm, JacobianChoice jacobian)
    : kernels_(backend.kernels()),
      group_(backend.model().group()),
      norm_(norm),
      evaluator_(backend.make_evaluator()),
      l_(backend, jacobian, true),
      raised_(backend.vector_size()),
      slope_(raised_.size()),
      moved_(raised_.size()),
      product_(raised_.size()) {}

In DampingCheck::raise(const Batch& step, In y1, In error, Costs& costs) {
  const In y = step.y;
  const double end = step.t[0] + step.h[0];
  has_slope_ = false;
  if (is_false_collapse(end, y, y1, costs)) return raised_;
  std::ranges::transform(y1, y, moved_.begin(), std::minus<>());
  // Steps that each move little could each lose all of it within the tolerance. So a step may lose only the
  // fraction sqrt(rtol) of its change, which is what a sound scheme of order 1 does.
  const double noise = negligible_loss + rounding_of_step / norm_.rtol();
  const double allowed = std::min(1.0, std::sqrt(norm_.rtol()) * norm_.measure(moved_, y, y1) + noise);
  // An estimate that is not small against a state's change shows no convergence. The error may then be h f.
  const auto converges = [&](std::size_t i) {
    return std::abs(error[i]) <= converging * std::abs(moved_[i]);
  };
  bool all_converge = true;
  for (std::size_t i = 0; i < y.size(); ++i) all_converge = all_converge && converges(i);
  if (!group_.all(all_converge)) find_slope(end, y1, costs);
  for (std::size_t i = 0; i < y.size(); ++i) {
    raised_[i] = std::abs(error[i]) / allowed;
    if (!converges(i)) raised_[i] = std::max(std::abs(step.h[0] * slope_[i]) / allowed, raised_[i]);
  }
  if (norm_.measure(raised_, y, y1) <= notable_raise * norm_.measure(error, y, y1)) return error;
  return l_acts_as_jacobian(end, y1, error, costs) ? error : raised_;
}

/// An integrating factor wipes out whatever L damps, in one step as in two, also where f would keep it up.
/// Leaves the step's change in `raised_`.
bool DampingCheck::is_false_collapse(double end, In y, In y1, Costs& costs) {
  bool collapsed = false;
  for (std::size_t i = 0; i < y.size(); ++i) {
    raised_[i] = y1[i] - y[i];
    collapsed = collapsed || (std::abs(y1[i]) < collapse * std::abs(y[i]) && std::abs(y[i]) > norm_.atol(i));
  }
  return group_.any(collapsed) && !l_acts_as_jacobian(end, y1, raised_, costs);
}

void DampingCheck::find_slope(double t, In y, Costs& costs) {
  if (std::exchange(has_slope_, true)) return;
  evaluator_->rhs({&t, 1}, y, slope_);
  ++costs.rhs_evals;
}

/// A stiff state that only lags behind its input seems to stand still too, but the true Jacobian damps its
/// error as L does. A difference of f gives the Jacobian's product.
bool DampingCheck::l_acts_as_jacobian(double t, In y, In direction, Costs& costs) {
  const auto size = [&](In x) { return norm_.measure(x, y, y); };
  const double length = std::sqrt(epsilon) / (norm_.rtol() * size(direction));
  find_slope(t, y, costs);
  kernels_.combine(std::array{Term{y.data()}, Term{direction.data(), length}}, product_);
  evaluator_->rhs({&t, 1}, product_, moved_);
  ++costs.rhs_evals;
  l_.update(*evaluator_, {&t, 1}, y);
  costs.jacobians += l_.fixed() ? 0 : 1;
  l_.multiply(direction, product_);
  for (std::size_t i = 0; i < y.size(); ++i) moved_[i] = (moved_[i] - slope_[i]) / length - product_[i];
  return size(moved_) < like_jacobian * size(product_);
}

}  // namespace stiffbench
