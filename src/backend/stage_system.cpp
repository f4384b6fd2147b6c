#include "backend/stage_system.hpp"

#include <algorithm>
#include <utility>

#include "support/error.hpp"

namespace stiffbench {
namespace {

constexpr int most_iterations = 40;
constexpr double worst_basis = 1e7;

/// The Newton matrix need not be exact, so a tableau with a repeated eigenvalue is nudged until its
/// eigenvectors are independent. The iteration still converges to the stages of the true A.
std::vector<std::complex<double>> diagonalise(StageMatrices& matrices) {
  for (const double nudge : {0.0, 1e-4, 1e-3, 1e-2, 1e-1}) {
    Matrix a = matrices.a;
    for (std::size_t i = 0; i < a.rows(); ++i)
      a(i, i) += nudge * matrices.a.norm() * static_cast<double>(i + 1) / static_cast<double>(a.rows());
    const auto eigen = eigensystem(a);
    if (!eigen) continue;
    const auto back = inverse(eigen->vectors);
    if (!back || back->norm() > worst_basis) continue;
    matrices.t = eigen->vectors;
    matrices.t_inverse = *back;
    return eigen->values;
  }
  fail("the tableau's matrix A has no usable basis of eigenvectors");
}

}  // namespace

StageSystem::StageSystem(Backend& backend, Evaluator& evaluator, const Matrix& a, std::vector<double> c,
                         Matrix a_low)
    : z(a.rows() * backend.vector_size()),
      u(z.size()),
      correction{Array(backend.width()), Array(backend.width()), Array(backend.width())},
      backend_(backend),
      evaluator_(evaluator),
      c_(std::move(c)),
      matrices_{a, std::move(a_low), {}, {}},
      f_(z.size()),
      x_(z.size()),
      time_(backend.width()) {
  const auto eigenvalues = diagonalise(matrices_);
  for (std::size_t i = 0; i < stages(); ++i) {
    if (eigenvalues[i].imag() < 0) continue;
    const std::complex<double> shift = std::conj(eigenvalues[i]);
    parts_.push_back({i, shift, backend.make_newton_system(shift)});
  }
}

void StageSystem::factor(In h, In jacobian) {
  for (Part& part : parts_) part.system->factor(h, jacobian);
}

void StageSystem::solve(Out x) {
  const std::size_t size = backend_.vector_size();
  for (Part& part : parts_)
    part.system->solve(x.subspan(part.first * size, part.shift.imag() == 0 ? size : 2 * size));
}

std::pair<double, LinearSystem*> StageSystem::real_system() {
  const Part& part = *std::ranges::find_if(parts_, [](const Part& p) { return p.shift.imag() == 0; });
  return {part.shift.real(), part.system.get()};
}

void StageSystem::start(In y) {
  std::ranges::fill(z, 0.0);
  for (std::size_t s = 0; s < stages(); ++s) std::ranges::copy(y, &u[s * y.size()]);
  stages_equal_ = backend_.model().autonomous;
}

void StageSystem::start_from_guess(In y) {
  for (std::size_t s = 0; s < stages(); ++s) {
    backend_.kernels().combine(std::array{Term{y.data()}, Term{&z[s * y.size()]}}, block(u, s, y.size()));
  }
  stages_equal_ = false;
}

std::size_t StageSystem::iterate(const Batch& batch, In known, In active, In floor) {
  const Kernels& kernels = backend_.kernels();
  const std::size_t size = batch.y.size();
  const std::size_t distinct = std::exchange(stages_equal_, false) ? 1 : stages();
  for (std::size_t s = 0; s < distinct; ++s) {
    if (!backend_.model().autonomous)
      kernels.combine(std::array{Term{batch.t.data()}, Term{batch.h.data(), c_[s]}}, time_);
    evaluator_.rhs(time_, block(u, s, size), block(f_, s, size));
  }
  for (std::size_t s = distinct; s < stages(); ++s) std::copy_n(f_.begin(), size, &f_[s * size]);
  kernels.residual(matrices_, batch.h, f_, z, known, x_);
  solve(x_);
  kernels.correct(matrices_, x_, batch.y, active, floor, z, u, correction);
  return distinct;
}

void StageSystem::converge(const Batch& batch, In known, std::span<bool> converged, Costs& costs) {
  std::array<double, batch_width> active{};
  std::array<double, batch_width> floor{};
  std::array<double, batch_width> previous{};
  backend_.kernels().max_norm(batch.y, floor);
  for (double& value : floor) value = 1e-8 * value + 1e-300;
  std::fill_n(active.begin(), batch.count, 1.0);
  std::size_t running = batch.count;
  for (int iteration = 1; running > 0; ++iteration) {
    costs.rhs_evals += running * iterate(batch, known, active, floor);
    costs.newton_iterations += running;
    // The first rate compares a correction with the whole increment, and can flatter.
    const double allowed = iteration == 2 ? epsilon / 256 : epsilon / 8;
    for (std::size_t lane = 0; lane < batch.count; ++lane) {
      if (active[lane] == 0) continue;
      const double change = correction.relative[lane];
      const double before = std::exchange(previous[lane], change);
      // With rate r = change/before, the error that is left is change r/(1 - r).
      converged[lane] = change <= epsilon || change * change <= allowed * (before - change);
      if (!converged[lane]) {
        const bool progresses = iteration < 3 ? change < infinity : change < 0.6 * before;
        if (progresses && iteration < most_iterations) continue;
        // A state that is all cancellation cannot settle against itself, only against the largest.
        converged[lane] = correction.absolute[lane] <= 4 * epsilon * correction.state[lane];
      }
      active[lane] = 0;
      --running;
    }
  }
}

}  // namespace stiffbench
