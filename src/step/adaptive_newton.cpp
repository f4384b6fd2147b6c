#include "step/adaptive_newton.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace stiffbench {
namespace {

/// Steps that differ by less than this share use the same factors, which slows convergence by as much.
constexpr double same_step = 1e-4;
/// A Jacobian is renewed once it has served for this many times its cost, since its age can hide in a norm.
constexpr double longest_service = 8;
constexpr double slowest_rate = 0.3;
/// The controller's margin lets a step stand that should shrink by this factor.
constexpr double least_held_growth = 0.9;

}  // namespace

AdaptiveNewton::AdaptiveNewton(Backend& backend, double target, int most_iterations, Reuse reuse)
    : backend_(backend),
      evaluator_(backend.make_evaluator()),
      target_(target),
      most_iterations_(most_iterations),
      reuse_(reuse),
      work_(reuse == Reuse::by_cost ? backend.newton_work() : std::nullopt),
      jacobian_(backend.jacobian_size()) {}

void AdaptiveNewton::retune(double rtol, Array floor) {
  rtol_ = rtol;
  floor_ = std::move(floor);
}

void AdaptiveNewton::restart() {
  wants_jacobian_ = true;
}

void AdaptiveNewton::linearise(const Batch& batch) {
  evaluator_->jacobian(batch.t, batch.y, jacobian_);
  ++costs.jacobians;
  backend_.kernels().zero_if_not_finite(jacobian_);
  wants_jacobian_ = false;
  jacobian_is_fresh_ = true;
  factored_.clear();
  factor_work_ = 0;
  fresh_iterations_ = 2;
  since_jacobian_ = {};
}

void AdaptiveNewton::factor(StageSystem& system, In h) {
  auto entry = std::ranges::find(factored_, &system, [](const auto& each) { return each.first; });
  if (entry == factored_.end()) {
    entry = factored_.insert(entry, {&system, not_a_number});
    if (work_) factor_work_ += system.weight() * work_->factor;
  }
  if (is_same_step(entry->second, h[0])) return;
  entry->second = h[0];
  system.factor(h, jacobian_);
  costs.factorizations += system.system_count();
  lost_by_holding_ = 0;
}

bool AdaptiveNewton::converge(StageSystem& system, const Batch& batch, In known) {
  if (work_ && !jacobian_is_fresh_ && is_jacobian_spent(batch.h[0])) linearise(batch);
  factor(system, batch.h);
  const double target = std::max(10 * epsilon / rtol_, target_);
  const bool wary = reuse_ != Reuse::classic;
  double before = 0;
  for (iterations_ = 1; iterations_ <= most_iterations_; ++iterations_) {
    residual_.swap(earlier_residual_);
    residual_.resize(wary ? system.z.size() : 0);
    const std::size_t evaluations = system.iterate(batch, known, std::array{1.0}, floor_, residual_);
    costs.rhs_evals += evaluations;
    ++costs.newton_iterations;
    if (work_) charge(system);
    const double change = system.correction.relative[0] / rtol_;
    if (!std::isfinite(change)) return false;
    rate_ = iterations_ > 1 && change > 0 ? change / before : 0;
    before = change;
    // A Jacobian that is too large makes every correction tiny. The defect bounds the error whatever it is.
    const bool settled = change == 0 || (jacobian_is_fresh_ && change <= target);
    if (settled && !wary) return true;
    if (iterations_ == 1) {
      if (wary && change <= target && system.defect(batch, known, evaluations, floor_) <= rtol_) return true;
      continue;
    }
    if (rate_ >= 1 && !settled) return false;
    const double left = settled ? 0 : change * rate_ / (1 - rate_);
    if (left <= target) {
      if (!wary || !hides_a_state(system.matrices().t, batch)) return true;
      if (!jacobian_is_fresh_) return false;
    }
    if (iterations_ > 2 && left * std::pow(rate_, most_iterations_ - iterations_) > target) return false;
  }
  return false;
}

/// Where a state has lost its stiffness since the Jacobian was taken, both its corrections and its filtered
/// error estimate are tiny, and the other states set the rate. But its residual hardly shrinks.
bool AdaptiveNewton::hides_a_state(const Matrix& basis, const Batch& batch) const {
  const std::size_t n = batch.y.size();
  const Pattern& pattern = backend_.model().pattern;
  bool found = false;
  for (std::size_t i = 0; i < n && !found; ++i) {
    // That of the last stage, which is furthest from the Jacobian.
    double residual = 0;
    double earlier = 0;
    for (std::size_t s = 0; s < basis.rows(); ++s) {
      residual += basis(basis.rows() - 1, s) * residual_[s * n + i];
      earlier += basis(basis.rows() - 1, s) * earlier_residual_[s * n + i];
    }
    const double size = std::abs(residual);
    if (size <= slowest_rate * std::abs(earlier) || size <= rtol_ * (std::abs(batch.y[i]) + floor_[i]))
      continue;
    // The rounding of a stiff f does not shrink either, and that must not shorten the step.
    double terms = 0;
    for (std::size_t k = pattern.row_start[i]; jacobian_is_fresh_ && k < pattern.row_start[i + 1]; ++k)
      terms += std::abs(jacobian_[k] * batch.y[pattern.column[k] < n ? pattern.column[k] : i]);
    found = size > 100 * epsilon * std::abs(batch.h[0]) * terms;
  }
  return backend_.model().group().any(found);
}

void AdaptiveNewton::charge(const StageSystem& system) {
  const double work = static_cast<double>(system.stages()) * work_->rhs + system.weight() * work_->solve +
                      static_cast<double>(4 * system.z.size());
  if (jacobian_is_fresh_) fresh_iterations_ = std::max(fresh_iterations_, std::min(iterations_, 3));
  step_work_ += work;
  since_jacobian_.spent += work;
  if (iterations_ > fresh_iterations_) since_jacobian_.wasted += work;
}

/// A new one costs new factors too, unless the step has changed and needs them anyway.
bool AdaptiveNewton::is_jacobian_spent(double h) const {
  const double renewal = work_->jacobian + (is_same_step(factored_.front().second, h) ? factor_work_ : 0);
  return rate_ > slowest_rate || since_jacobian_.wasted >= renewal ||
         since_jacobian_.spent >= longest_service * renewal;
}

bool AdaptiveNewton::is_same_step(double a, double b) const {
  return std::abs(a - b) <= (reuse_ == Reuse::classic ? 0 : same_step * std::abs(b));
}

bool AdaptiveNewton::keeps_factors_by_cost(double growth) {
  lost_by_holding_ += std::exchange(step_work_, 0) * std::abs(1 - 1 / growth);
  return growth >= least_held_growth && growth < 2 && lost_by_holding_ < factor_work_ &&
         !is_jacobian_spent(factored_.front().second);
}

double AdaptiveNewton::step_on(double growth) {
  jacobian_is_fresh_ = false;
  if (work_) return keeps_factors_by_cost(growth) ? 1 : growth;
  const bool costly = backend_.model().whole_size() > 200;
  wants_jacobian_ = rate_ > (costly ? 0.1 : 1e-3);
  return !wants_jacobian_ && growth >= (costly ? 0.85 : 1) && growth < (costly ? 2 : 1.2) ? 1 : growth;
}

}  // namespace stiffbench
