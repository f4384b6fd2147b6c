#include "step/stage_system.hpp"

#include <algorithm>
#include <utility>

#include "lanes/one_lane.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

/// With a larger inverse, the eigenvectors would cost half the digits of each correction.
constexpr double worst_basis = 1e7;
/// At a slower rate, Newton's method with fresh Jacobians is the cheaper way.
constexpr RoundingLevel level_of_doubles{.resolution = epsilon,
                                         .remainder = epsilon / 8,
                                         .slowest_rate = 0.6,
                                         .most_iterations = 40,
                                         .cancellation = 4 * epsilon};
/// A state's change counts against this fraction of the largest, whose rounding may reach it.
constexpr double floor_of_largest = 1e-8;
/// Beside a state that is this many times larger, that floor would leave a state only a few digits.
constexpr double dwarfing = 1e15;
/// Such a state must then settle against itself, with room for the rounding that a stiff f magnifies.
constexpr RoundingLevel level_of_dwarfs{.resolution = 1e-12,
                                        .remainder = level_of_doubles.remainder,
                                        .slowest_rate = level_of_doubles.slowest_rate,
                                        .most_iterations = level_of_doubles.most_iterations,
                                        .cancellation = 0};

/// By variable and lane, the largest size in any cell at either end of a step.
Array sizes_by_variable(const Model& model, std::size_t width, In y0, In y1) {
  Array sizes(model.space ? model.variables.size() * width : y0.size());
  for (std::size_t first = 0; first < y0.size(); first += sizes.size()) {
    for (std::size_t k = 0; k < sizes.size(); ++k)
      sizes[k] = std::max({sizes[k], std::abs(y0[first + k]), std::abs(y1[first + k])});
  }
  model.group().max_each(sizes);
  return sizes;
}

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

void StageSystem::damp(Out x) {
  const Part& part = *std::ranges::max_element(parts_, {}, [](const Part& p) { return p.shift.real(); });
  const Out work = Out(x_).first(part.shift.imag() == 0 ? x.size() : 2 * x.size());
  std::fill(std::ranges::copy(x, work.begin()).out, work.end(), 0.0);
  part.system->solve(work);
  std::ranges::copy(work.first(x.size()), x.begin());
}

std::pair<double, LinearSystem*> StageSystem::real_system() {
  const Part& part = *std::ranges::find_if(parts_, [](const Part& p) { return p.shift.imag() == 0; });
  return {part.shift.real(), part.system.get()};
}

void StageSystem::start() {
  std::ranges::fill(z, 0.0);
  at_start_ = true;
}

void StageSystem::start_from_guess(In y) {
  for (std::size_t s = 0; s < stages(); ++s) {
    backend_.kernels().combine(std::array{Term{y.data()}, Term{&z[s * y.size()]}}, block(u, s, y.size()));
  }
  at_start_ = false;
}

std::size_t StageSystem::iterate(const Batch& batch, In known, In active, In floor, Out residual) {
  const Kernels& kernels = backend_.kernels();
  const std::size_t size = batch.y.size();
  const bool at_y = std::exchange(at_start_, false);
  const std::size_t distinct = at_y && backend_.model().autonomous ? 1 : stages();
  for (std::size_t s = 0; s < distinct; ++s) {
    if (!backend_.model().autonomous)
      kernels.combine(std::array{Term{batch.t.data()}, Term{batch.h.data(), c_[s]}}, time_);
    evaluator_.rhs(time_, at_y ? batch.y : block(u, s, size), block(f_, s, size));
  }
  kernels.residual(matrices_, batch.h, In(f_).first(distinct * size), z, known, x_);
  std::copy_n(x_.begin(), residual.size(), residual.begin());
  solve(x_);
  kernels.correct(matrices_, x_, batch.y, active, floor, z, u, correction);
  agree_on(correction, backend_.model().group());
  return evaluations_ = distinct;
}

double StageSystem::defect(const Batch& batch, In known, In floor, std::size_t lane) {
  const std::size_t size = batch.y.size();
  if (const std::size_t evaluations = std::exchange(evaluations_, 0); evaluations > 0)
    backend_.kernels().residual(matrices_, batch.h, In(f_).first(evaluations * size), z, known, x_);
  double largest = 0;
  for (std::size_t at = lane; at < size; at += backend_.width()) {
    double sum = 0;
    for (std::size_t s = 0; s < stages(); ++s) sum += std::abs(x_[s * size + at]);
    largest = std::max(largest, sum / (std::abs(batch.y[at]) + floor[at]));
  }
  return backend_.model().group().max(largest);
}

In StageSystem::converge(const Batch& batch, In known, Costs& costs) {
  const auto iterate_with = [&](In floor) {
    return [&, floor](In active, std::size_t running) {
      costs.rhs_evals += running * iterate(batch, known, active, floor);
      costs.newton_iterations += running;
    };
  };
  backend_.kernels().max_norm(batch.y, floor_);
  backend_.model().group().max_each(floor_);
  for (double& value : floor_) value = floor_of_largest * value + 1e-300;
  std::fill(std::fill_n(converged_.begin(), batch.count, 1.0), converged_.end(), 0.0);
  converge(level_of_doubles, converged_, iterate_with(floor_));

  const std::size_t width = backend_.width();
  const Array sizes = sizes_by_variable(backend_.model(), width, batch.y, In(u).last(batch.y.size()));
  ByLane<double> dwarfed{};
  for (std::size_t row = 0; row < sizes.size(); row += width) {
    for (std::size_t lane = 0; lane < width; ++lane) {
      const double size = sizes[row + lane];
      if (size > 0 && dwarfing * floor_of_largest * size < floor_[lane]) dwarfed[lane] = converged_[lane];
    }
  }
  if (std::ranges::count(dwarfed, 1.0) > 0) {
    Array own_floor(batch.y.size());
    for (std::size_t at = 0; at < own_floor.size(); ++at)
      own_floor[at] = std::min(floor_[at % width], sizes[at % sizes.size()] + 1e-300);
    converge(level_of_dwarfs, In(dwarfed).first(width), iterate_with(own_floor));
  }
  return In(converged_).first(batch.count);
}

}  // namespace stiffbench
