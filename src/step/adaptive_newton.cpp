#include "step/adaptive_newton.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace stiffbench {
namespace {

/// A rate that is taken on trust is no better than this, and worsens by this factor with each solve.
constexpr double best_trusted_rate = 0.02;
constexpr double loss_of_trust = 1.2;
/// A Jacobian is renewed once it has served for this many times its cost, since its age can hide in a norm.
constexpr double longest_service = 8;
/// Beyond this rate of convergence, a few more iterations no longer make up for an old Jacobian.
constexpr double slowest_rate = 0.3;
/// The stages themselves are rounded, so no iteration can leave less.
constexpr double least_relative_error = 10 * epsilon;
/// Of the terms of f, with room for the sums of the stages.
constexpr double rounding_of_residual = 100 * epsilon;

/// When a step keeps its length so as to keep its factors.
struct Keeping {
  double slowest_rate;
  double least_growth;
  double most_growth;
};
/// The controller's margin lets a step stand that should shrink a little.
constexpr Keeping by_cost{slowest_rate, 0.9, 2};
/// A library gives no counts of its operations. Then the defaults of Hairer and Wanner's RADAU5 serve, and
/// for a large model the values that its manual suggests for costly Jacobians.
constexpr Keeping cheap_factors{1e-3, 1, 1.2};
constexpr Keeping costly_factors{0.1, 0.85, 2};
constexpr std::size_t largest_with_cheap_factors = 200;

bool allows(const Keeping& rule, double rate, double growth) {
  return rate <= rule.slowest_rate && growth >= rule.least_growth && growth < rule.most_growth;
}

}  // namespace

AdaptiveNewton::AdaptiveNewton(Backend& backend, const ErrorNorm& norm, double target, int most_iterations,
                               const Latitude& latitude)
    : backend_(backend),
      norm_(norm),
      evaluator_(backend.make_evaluator()),
      target_(target),
      most_iterations_(most_iterations),
      latitude_(latitude),
      work_(backend.width() == 1 ? backend.newton_work() : std::nullopt),
      jacobian_(backend.jacobian_size()),
      lanes_(backend.width()),
      active_(backend.width()) {}

void AdaptiveNewton::linearise(const Batch& batch) {
  evaluator_->jacobian(batch.t, batch.y, jacobian_);
  costs.jacobians += batch.count;
  backend_.kernels().zero_if_not_finite(jacobian_);
  wants_jacobian_ = false;
  jacobian_is_fresh_ = true;
  factored_.clear();
  factor_work_ = 0;
  fresh_iterations_ = 2;
  since_jacobian_ = {};
  known_rate_ = best_trusted_rate;
}

void AdaptiveNewton::factor(StageSystem& system, In h) {
  auto entry = std::ranges::find(factored_, &system, &Factors::system);
  if (entry == factored_.end()) {
    entry = factored_.insert(entry, {&system, {not_a_number}});
    if (work_) factor_work_ += system.weight() * work_->factor;
  }
  if (std::equal(h.begin(), h.end(), entry->h.begin(),
                 [&](double a, double b) { return is_same_step(b, a); }))
    return;
  std::ranges::copy(h, entry->h.begin());
  system.factor(h, jacobian_);
  costs.factorizations += system.system_count() * h.size();
  lost_by_keeping_ = 0;
}

bool AdaptiveNewton::converge(StageSystem& system, const Batch& batch, In known, std::span<Status> status) {
  if (work_ && !jacobian_is_fresh_ && is_jacobian_spent(batch.h[0])) linearise(batch);
  factor(system, batch.h);
  ++since_jacobian_.solves;
  std::size_t running = 0;
  for (std::size_t lane = 0; lane < batch.count; ++lane) {
    const bool solves = batch.h[lane] != 0 && status[lane] == Status::ok;
    active_[lane] = solves ? 1 : 0;
    running += solves ? 1 : 0;
    lanes_[lane] = {};
  }
  bool any_converged = false;
  for (int iteration = 1; running > 0; ++iteration) {
    residual_.swap(earlier_residual_);
    residual_.resize(system.z.size());
    costs.rhs_evals += running * system.iterate(batch, known, active_, norm_.floor(), residual_);
    costs.newton_iterations += running;
    if (work_) charge(system, iteration);
    for (std::size_t lane = 0; lane < batch.count; ++lane) {
      const Verdict verdict = active_[lane] != 0 ? judge(system, batch, known, lane) : Verdict::goes_on;
      if (verdict == Verdict::goes_on) continue;
      active_[lane] = 0;
      --running;
      any_converged = any_converged || verdict == Verdict::converged;
      if (verdict == Verdict::failed && jacobian_is_fresh_) status[lane] = Status::newton_failed;
    }
  }
  return any_converged;
}

AdaptiveNewton::Verdict AdaptiveNewton::judge(StageSystem& system, const Batch& batch, In known,
                                              std::size_t lane) {
  auto& [change, rate, iterations] = lanes_[lane];
  const double target = std::max(least_relative_error / norm_.rtol(), target_);
  const double before = std::exchange(change, system.correction.relative[lane] / norm_.rtol());
  ++iterations;
  if (!std::isfinite(change)) return Verdict::failed;
  if (iterations == 1) {
    // A Jacobian that is too large makes every correction tiny. The defect bounds the error whatever it is.
    if (trusts_first_iteration(batch.h[0], change, target)) return Verdict::converged;
    const bool done = change <= target && system.defect(batch, known, norm_.floor(), lane) <= norm_.rtol();
    return done ? Verdict::converged : Verdict::goes_on;
  }
  rate = change > 0 ? change / before : 0;
  if (latitude_.unmeasured_solves > 0) {
    known_rate_ = std::max(rate - step_mismatch(batch.h[0]), best_trusted_rate);
    unmeasured_ = 0;
  }
  const bool settled = change == 0 || (jacobian_is_fresh_ && change <= target);
  if (rate >= 1 && !settled) return Verdict::failed;
  const double left = settled ? 0 : change * rate / (1 - rate);
  if (left <= target) {
    if (!hides_a_state(system.matrices().t, batch, lane)) return Verdict::converged;
    if (!jacobian_is_fresh_) return Verdict::failed;
  }
  const bool too_slow = iterations > 2 && left * std::pow(rate, most_iterations_ - iterations) > target;
  return too_slow || iterations == most_iterations_ ? Verdict::failed : Verdict::goes_on;
}

bool AdaptiveNewton::trusts_first_iteration(double h, double change, double target) {
  if (unmeasured_ >= latitude_.unmeasured_solves) return false;
  ++unmeasured_;
  known_rate_ *= loss_of_trust;
  return change * (known_rate_ + step_mismatch(h)) <= target;
}

/// Where a state has lost its stiffness since the Jacobian was taken, both its corrections and its filtered
/// error estimate are tiny, and the other states set the rate. But its residual hardly shrinks.
bool AdaptiveNewton::hides_a_state(const Matrix& basis, const Batch& batch, std::size_t lane) const {
  const std::size_t width = backend_.width();
  const Pattern& pattern = backend_.model().pattern;
  const std::size_t n = backend_.model().size();
  bool found = false;
  for (std::size_t i = 0, at = lane; i < n && !found; ++i, at += width) {
    // That of the last stage, which is furthest from the Jacobian.
    double residual = 0;
    double earlier = 0;
    for (std::size_t s = 0; s < basis.rows(); ++s) {
      residual += basis(basis.rows() - 1, s) * residual_[s * batch.y.size() + at];
      earlier += basis(basis.rows() - 1, s) * earlier_residual_[s * batch.y.size() + at];
    }
    const double size = std::abs(residual);
    if (size <= (slowest_rate + latitude_.step) * std::abs(earlier) || size <= norm_.allowed(at, batch.y[at]))
      continue;
    // The rounding of a stiff f does not shrink either, and that must not shorten the step.
    double terms = 0;
    for (std::size_t k = pattern.row_start[i]; jacobian_is_fresh_ && k < pattern.row_start[i + 1]; ++k) {
      const std::size_t j = pattern.column[k] < n ? pattern.column[k] : i;
      terms += std::abs(jacobian_[k * width + lane] * batch.y[j * width + lane]);
    }
    found = size > rounding_of_residual * std::abs(batch.h[lane]) * terms;
  }
  return backend_.model().group().any(found);
}

void AdaptiveNewton::charge(const StageSystem& system, int iteration) {
  const double work = static_cast<double>(system.stages()) * work_->rhs + system.weight() * work_->solve +
                      static_cast<double>(4 * system.z.size());
  if (jacobian_is_fresh_) fresh_iterations_ = std::max(fresh_iterations_, std::min(iteration, 3));
  step_work_ += work;
  since_jacobian_.spent += work;
  if (iteration > fresh_iterations_) since_jacobian_.wasted += work;
}

/// A new one costs new factors too, unless the step has changed and needs them anyway.
bool AdaptiveNewton::is_jacobian_spent(double h) const {
  const bool keeps_factors = is_same_step(factored_.front().h[0], h);
  const double renewal = work_->jacobian + (keeps_factors ? factor_work_ : 0);
  const bool may_age = !keeps_factors || since_jacobian_.solves >= latitude_.shortest_service;
  return lanes_[0].rate > slowest_rate + latitude_.step || since_jacobian_.wasted >= renewal ||
         (may_age && since_jacobian_.spent >= longest_service * renewal);
}

bool AdaptiveNewton::is_same_step(double a, double b) const {
  return std::abs(a - b) <= (backend_.width() == 1 ? latitude_.step * std::abs(b) : 0);
}

bool AdaptiveNewton::keeps_factors_by_cost(double growth) {
  lost_by_keeping_ += std::exchange(step_work_, 0) * std::abs(1 - 1 / growth);
  return allows(by_cost, lanes_[0].rate, growth) && lost_by_keeping_ < factor_work_ &&
         !is_jacobian_spent(factored_.front().h[0]);
}

double AdaptiveNewton::step_on(double growth) {
  if (backend_.width() > 1) return growth;
  jacobian_is_fresh_ = false;
  if (work_) return keeps_factors_by_cost(growth) ? 1 : growth;
  const Keeping& rule =
      backend_.model().whole_size() > largest_with_cheap_factors ? costly_factors : cheap_factors;
  wants_jacobian_ = wants_jacobian_ || lanes_[0].rate > rule.slowest_rate + latitude_.step;
  return allows(rule, lanes_[0].rate, growth) ? 1 : growth;
}

}  // namespace stiffbench
