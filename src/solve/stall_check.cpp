#include "solve/stall_check.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace stiffbench {
namespace {

/// Of the tolerance. The default budget of steps could not add it up to more than the whole.
constexpr double negligible_share = 1e-7;

}  // namespace

StallCheck::StallCheck(const Backend& backend, JacobianChoice jacobian)
    : kernels_(backend.kernels()),
      part_(backend.model().part()),
      evaluator_(backend.make_evaluator()),
      l_(backend, jacobian, true),
      raised_(backend.vector_size()),
      slope_(raised_.size()),
      moved_(raised_.size()),
      product_(raised_.size()) {}

void StallCheck::raise(double t, double h, In y, In y1, const Tolerances& tolerances, Out error,
                       Costs& costs) {
  has_slope_ = false;
  if (is_false_collapse(t + h, y, y1, tolerances, costs))
    return (void)std::ranges::copy(raised_, error.begin());
  std::ranges::transform(y1, y, moved_.begin(), std::minus<>());
  // Steps that each move little could each lose all of it within the tolerance. So a step may lose only the
  // share sqrt(rtol) of its change, which is what a sound scheme of order 1 does.
  const double noise = negligible_share + 1000 * epsilon / tolerances.rtol;
  const double allowed =
      std::min(1.0, std::sqrt(tolerances.rtol) * tolerances.norm(part_, moved_, y, y1) + noise);
  // An estimate that is not small against a state's change shows no convergence. The error may then be h f.
  const auto converges = [&](std::size_t i) { return 4 * std::abs(error[i]) <= std::abs(moved_[i]); };
  bool all_converge = true;
  for (std::size_t i = 0; i < y.size(); ++i) all_converge = all_converge && converges(i);
  if (!part_.group().all(all_converge)) find_slope(t + h, y1, costs);
  for (std::size_t i = 0; i < y.size(); ++i) {
    raised_[i] = std::abs(error[i]) / allowed;
    if (!converges(i)) raised_[i] = std::max(std::abs(h * slope_[i]) / allowed, raised_[i]);
  }
  const double raised = tolerances.norm(part_, raised_, y, y1);
  if (raised <= 2 * tolerances.norm(part_, error, y, y1)) return;
  if (!l_acts_as_jacobian(t + h, y1, error, tolerances, costs)) std::ranges::copy(raised_, error.begin());
}

/// An integrating factor wipes out whatever L damps, in one step as in two, also where f would keep it up.
/// Leaves the step's change in `raised_`.
bool StallCheck::is_false_collapse(double end, In y, In y1, const Tolerances& tolerances, Costs& costs) {
  bool collapsed = false;
  for (std::size_t i = 0; i < y.size(); ++i) {
    raised_[i] = y1[i] - y[i];
    collapsed =
        collapsed || (std::abs(y1[i]) < 1e-3 * std::abs(y[i]) && std::abs(y[i]) > tolerances.atol_of(i));
  }
  return part_.group().any(collapsed) && !l_acts_as_jacobian(end, y1, raised_, tolerances, costs);
}

void StallCheck::find_slope(double t, In y, Costs& costs) {
  if (std::exchange(has_slope_, true)) return;
  evaluator_->rhs({&t, 1}, y, slope_);
  ++costs.rhs_evals;
}

/// A stiff state that only lags behind its input looks stalled too, but the true Jacobian damps its error as
/// L does. A difference of f gives the Jacobian's product.
bool StallCheck::l_acts_as_jacobian(double t, In y, In direction, const Tolerances& tolerances,
                                    Costs& costs) {
  const auto size = [&](In x) { return tolerances.norm(part_, x, y, y); };
  const double length = std::sqrt(epsilon) / (tolerances.rtol * size(direction));
  find_slope(t, y, costs);
  kernels_.combine(std::array{Term{y.data()}, Term{direction.data(), length}}, product_);
  evaluator_->rhs({&t, 1}, product_, moved_);
  ++costs.rhs_evals;
  l_.update(*evaluator_, {&t, 1}, y);
  costs.jacobians += l_.fixed() ? 0 : 1;
  l_.multiply(direction, product_);
  for (std::size_t i = 0; i < y.size(); ++i) moved_[i] = (moved_[i] - slope_[i]) / length - product_[i];
  return size(moved_) < size(product_) / 10;
}

}  // namespace stiffbench
