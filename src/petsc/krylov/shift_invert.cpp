#include "petsc/krylov/shift_invert.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "petsc/krylov/projected_exponential.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_vectors = 100;
constexpr int most_restarts = 20;
constexpr int most_refinements = 6;

/// The distance of two sets of weights, against the larger of the start vector and the result.
double distance(std::vector<double> a, const std::vector<double>& b) {
  const double size = std::max(1.0, two_norm(a));
  for (std::size_t i = 0; i < b.size(); ++i) a[i] -= b[i];
  return two_norm(a) / size;
}

}  // namespace

ShiftInvertAction::ShiftInvertAction(StepMatrix& z, std::unique_ptr<LinearSystem> system, double shift,
                                     double tolerance, double floor)
    : z_(z),
      group_(z.group()),
      shift_(shift),
      tolerance_(tolerance),
      floor_(floor),
      system_(std::move(system)),
      arnoldi_(group_, Augmented::size_for(z.size()), most_vectors),
      right_side_(z.size()),
      residual_(z.size()) {}

/// The factors hold the slow modes only to the norm of Z times the rounding unit. Where that is too coarse,
/// refinement with an extended residual recovers them.
void ShiftInvertAction::solve_shifted(Out v, Costs& costs) {
  if (!std::exchange(factored_, true)) {
    system_->factor({&shift_, 1}, z_.values());
    ++costs.factorizations;
  }
  ++costs.matvecs;
  std::ranges::copy(v, right_side_.begin());
  system_->solve(v);
  if (epsilon * std::abs(shift_) * z_.norm() < tolerance_) return;
  const Pattern& pattern = z_.pattern();
  for (int i = 0; i < most_refinements; ++i) {
    const In x = pattern.part.with_ghosts(v, with_ghosts_);
    for (std::size_t row = 0; row < v.size(); ++row) {
      long double product = 0;
      for (std::size_t k = pattern.row_start[row]; k < pattern.row_start[row + 1]; ++k) {
        product += static_cast<long double>(z_.values()[k]) * x[pattern.column[k]];
      }
      residual_[row] = static_cast<double>(shift_ * product + right_side_[row] - v[row]);
    }
    system_->solve(residual_);
    for (std::size_t row = 0; row < v.size(); ++row) v[row] += residual_[row];
    // The first correction also measures how much each one shrinks the error.
    const double allowed = (i == 0 ? std::sqrt(tolerance_) / 10 : floor_ / 10) * two_norm(group_, v);
    if (two_norm(group_, residual_) <= allowed) return;
  }
  std::ranges::fill(v, not_a_number);
}

void ShiftInvertAction::apply_inverse(const Augmented& problem, In x, Out out, Costs& costs) {
  const std::size_t n = z_.size();
  const double gamma = shift_ / problem.g;
  std::ranges::copy(x, out.begin());
  for (std::size_t k = 1; k < problem.tail(); ++k) out[n + k] += gamma * out[n + k - 1];
  problem.add_inputs(gamma, out.subspan(n), out);
  solve_shifted(out.first(n), costs);
}

double ShiftInvertAction::estimate_scale(const Augmented& problem, Costs& costs) {
  Array v(z_.size());
  problem.add_inputs(problem.tail_scale(), std::vector<double>(highest_phi, 1.0), v);
  solve_shifted(v, costs);
  return 3 * shift_ / problem.g * two_norm(group_, v);
}

/// The weights of exp(tau A) x in the basis, if the last three steps agree on them and rounding cannot move
/// them.
ShiftInvertAction::Weights ShiftInvertAction::converged(double gamma, double tau) const {
  const std::size_t m = arnoldi_.steps();
  if (m < 3 && !arnoldi_.exhausted()) return std::nullopt;
  Weights weights = projected_exponential(arnoldi_.projection(m), gamma, tau);
  if (!weights) return std::nullopt;
  const auto differs_by = [&](const Matrix& h) {
    const Weights other = projected_exponential(h, gamma, tau);
    return other ? distance(*weights, *other) : infinity;
  };
  double change = arnoldi_.exhausted() ? 0 : differs_by(arnoldi_.projection(m - 1));
  if (!(change <= floor_)) return std::nullopt;
  if (!arnoldi_.exhausted()) change = std::max(change, differs_by(arnoldi_.projection(m - 2)));
  const double noise = differs_by(perturbed(arnoldi_.projection(m)));
  return noise <= floor_ && change <= std::clamp(2 * noise, tolerance_, floor_) ? weights : std::nullopt;
}

/// The leading rank decides, since another node's BLAS may round otherwise.
ShiftInvertAction::Weights ShiftInvertAction::agreed_weights(double gamma, double tau) const {
  const Weights own = group_.leads() ? converged(gamma, tau) : Weights();
  std::vector<double> weights = group_.first(own.value_or(std::vector<double>()));
  return weights.empty() ? Weights() : std::move(weights);
}

bool ShiftInvertAction::solve(const Augmented& problem, Out x, Costs& costs) {
  const double gamma = shift_ / problem.g;
  problem.start(x);
  double left = 1;
  for (int restart = 0; restart < most_restarts && left > 0; ++restart) {
    const double length = arnoldi_.start(x);
    Weights weights;
    while (!weights && arnoldi_.can_step()) {
      if (!arnoldi_.step([&](In in, Out out) { apply_inverse(problem, in, out, costs); })) return false;
      if (arnoldi_.steps() % (1 + arnoldi_.steps() / 12) == 0 || !arnoldi_.can_step())
        weights = agreed_weights(gamma, left);
    }
    // Advection needs more steps than the basis holds, but the same basis may cover a part of the way.
    double tau = left;
    while (!weights && !arnoldi_.exhausted() && tau * most_restarts > left)
      weights = agreed_weights(gamma, tau /= 2);
    if (!weights) return false;
    arnoldi_.combine(length, std::move(*weights), x);
    left -= tau;
  }
  return left == 0;
}

}  // namespace stiffbench
