#include "step/full_newton.hpp"

#include <algorithm>
#include <cmath>

#include "model/tangent.hpp"
#include "step/stage_system.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

constexpr int most_iterations = 60;
constexpr int most_continuation_steps = 100;
/// Newton converges quadratically, so corrections that stop shrinking below this are the noise of f.
constexpr double noise_ceiling = 1e-11;
/// A state's change counts against the largest state, but at most against this many times the sizes whose
/// rounding can reach it. Otherwise a huge state would make any change in the others pass for noise.
constexpr double widest_reach = 1e6;
/// Rounding is followed through so many equations.
constexpr int reach_sweeps = 3;

/// By state, the factor on its change. `u` is the last stage, and `jacobian` is taken there.
Array weights_of_changes(const Model& model, double h, In y, In u, In jacobian, double largest) {
  const std::size_t n = y.size();
  Array reach(n);
  Array damping(n);
  for (std::size_t i = 0; i < n; ++i) reach[i] = std::max(std::abs(y[i]), std::abs(u[i]));
  model.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
    if (i == j) damping[i] = std::abs(h * jacobian[k]);
  });
  // The rounding of a field spreads over all its cells.
  if (model.space) {
    Array by_field(model.variables.size());
    for (std::size_t i = 0; i < n; ++i)
      by_field[i % by_field.size()] = std::max(by_field[i % by_field.size()], reach[i]);
    model.group().max_each(by_field);
    for (std::size_t i = 0; i < n; ++i) reach[i] = by_field[i % by_field.size()];
  }
  for (int sweep = 0; sweep < reach_sweeps; ++sweep) {
    model.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
      if (j < n) reach[i] = std::max(reach[i], std::abs(h * jacobian[k]) * reach[j] / (1 + damping[i]));
    });
  }
  for (double& each : reach) each = each > 0 ? std::clamp(largest / (widest_reach * each), 1.0, 1e150) : 1;
  return reach;
}

}  // namespace

FullNewton::FullNewton(Backend& backend, Matrix a, std::vector<double> c)
    : backend_(backend),
      evaluator_(backend.make_evaluator()),
      matrices_{std::move(a), {}, Matrix::identity(c.size()), Matrix::identity(c.size())},
      c_(std::move(c)),
      system_(backend.make_system(matrices_.a)),
      u_(c_.size() * backend.vector_size()),
      f_(u_.size()),
      x_(u_.size()),
      known_(u_.size()),
      jacobians_(c_.size() * backend.jacobian_size()) {}

void FullNewton::correct(const Problem& problem, double h, bool with_derivatives, Out z, Costs& costs) {
  const Kernels& kernels = backend_.kernels();
  const Tangent* tangent = tangent_of(backend_.model());
  const std::size_t n = problem.y.size();
  for (std::size_t s = 0; s < c_.size(); ++s) {
    const std::array t{problem.t + c_[s] * h};
    evaluator_->rhs(t, block(u_, s, n), block(f_, s, n));
    evaluator_->jacobian(t, block(u_, s, n), block(jacobians_, s, backend_.jacobian_size()));
  }
  kernels.zero_if_not_finite(jacobians_);
  system_->factor({&h, 1}, jacobians_);
  kernels.residual(matrices_, {&h, 1}, f_, z, known_, x_);
  system_->solve(x_);
  for (std::size_t i = 0; tangent != nullptr && !with_derivatives && i < x_.size(); ++i) {
    if (tangent->block_at(i) != 0) x_[i] = 0;
  }
  kernels.correct(matrices_, x_, problem.y, std::array{1.0}, std::array{1e-300}, z, u_, correction_);
  agree_on(correction_, backend_.model().group());
  costs += {.rhs_evals = c_.size(), .factorizations = 1, .newton_iterations = 1, .jacobians = c_.size()};
}

bool FullNewton::iterate(const Problem& problem, double fraction, int setbacks, Out z, Costs& costs) {
  const std::size_t n = problem.y.size();
  for (std::size_t i = 0; i < z.size(); ++i) {
    u_[i] = problem.y[i % n] + z[i];
    known_[i] = problem.known.empty() ? 0 : fraction * problem.known[i];
  }
  double before = infinity;
  Array weights;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    correct(problem, fraction * problem.h, false, z, costs);
    if (!std::isfinite(correction_.absolute[0])) return false;
    if (weights.empty()) {
      weights = weights_of_changes(backend_.model(), fraction * problem.h, problem.y, In(u_).last(n),
                                   In(jacobians_).last(backend_.jacobian_size()), correction_.state[0]);
    }
    double change = 0;
    for (std::size_t i = 0; i < x_.size(); ++i) change = std::max(change, weights[i % n] * std::abs(x_[i]));
    change = backend_.model().group().max(change);
    if (correction_.relative[0] <= epsilon) return true;
    if (change >= 0.9 * before && change <= noise_ceiling * correction_.state[0]) return true;
    if (change >= before && setbacks-- == 0) return false;
    before = change;
    poll_or_stop();
  }
  return before <= epsilon * correction_.state[0];
}

bool FullNewton::solve(double t, double h, In y, In known, Out z, Costs& costs) {
  const Problem problem{t, h, y, known};
  if (!find_root(problem, z, costs)) return false;
  // The derivatives in a tangent system have no say in which root is found. At the root their equations are
  // linear, so one step solves them and a second refines that.
  for (int step = 0; tangent_of(backend_.model()) != nullptr && step < 2; ++step)
    correct(problem, h, true, z, costs);
  return true;
}

bool FullNewton::find_root(const Problem& problem, Out z, Costs& costs) {
  Array reached(z.size());
  double done = 0;
  double stride = 1;
  for (int step = 0; step < most_continuation_steps && stride > 1e-3 * done; ++step) {
    const double fraction = std::min(1.0, done + stride);
    std::ranges::copy(reached, z.begin());
    if (!iterate(problem, fraction, 0, z, costs)) {
      stride = (fraction - done) / 4;
      continue;
    }
    if (fraction == 1) return true;
    std::ranges::copy(z, reached.begin());
    done = fraction;
    stride *= 3;
  }
  // That root has turned back before h. Any other that Newton finds from y still solves the scheme's
  // equations.
  // A long search would be chaotic, and its outcome would hang on the last bit.
  std::ranges::fill(z, 0.0);
  return iterate(problem, 1, 3, z, costs);
}

}  // namespace stiffbench
