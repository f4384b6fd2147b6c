#include "petsc/krylov/iterative_system.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linear/block_matrix.hpp"
#include "petsc/lapack.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t gmres_basis = 12;
/// More digits than this come from another round, which starts from the true residual.
constexpr double best_reduction = 1e-7;
constexpr double worst_reduction = 0.5;
constexpr double smallest_field = 1e-290;

/// `out` may be x.
void scale_fields(In x, In factors, Out out) {
  for (std::size_t i = 0; i < x.size(); i += factors.size()) {
    for (std::size_t field = 0; field < factors.size(); ++field)
      out[i + field] = x[i + field] * factors[field];
  }
}

/// Without the BLAS, which may round otherwise on another rank's node.
double length_of(const std::vector<double>& x) {
  return std::sqrt(std::inner_product(x.begin(), x.end(), x.begin(), 0.0));
}

/// The least residual from the first vector of the basis, in that basis. It is the part of that vector along
/// the one direction that is orthogonal to all columns of the Hessenberg matrix.
std::vector<double> least_residual(const Arnoldi& arnoldi) {
  const std::size_t m = arnoldi.steps();
  if (arnoldi.exhausted()) return std::vector<double>(m);
  const Matrix h = arnoldi.projection(m);
  std::vector<double> normal{1};
  for (std::size_t j = 0; j < m; ++j) {
    double sum = 0;
    for (std::size_t i = 0; i <= j; ++i) sum += h(i, j) * normal[i];
    normal.push_back(-sum / (j + 1 < m ? h(j + 1, j) : arnoldi.remainder()));
  }
  const double length = length_of(normal);
  for (double& value : normal) value = value / length / length;
  return normal;
}

}  // namespace

IterativeSystem::IterativeSystem(const Model& model, std::complex<double> shift, double accuracy,
                                 std::shared_ptr<RoughInverse> inverse, std::string options_prefix)
    : model_(model),
      shift_(shift),
      accuracy_(accuracy),
      inverse_(std::move(inverse)),
      options_prefix_(std::move(options_prefix)),
      z_(model.pattern),
      right_side_(model.size() * (shift.imag() == 0 ? 1 : 2)),
      residual_(right_side_.size()),
      product_(right_side_.size()),
      work_(right_side_.size()),
      arnoldi_(model.group(), right_side_.size(), gmres_basis, private_prefix) {}

void IterativeSystem::factor(In h, In jacobian) {
  h_ = h[0];
  z_.set(h_, jacobian);
  inverse_->age();
  direct_is_ready_ = false;
  status_ = std::isfinite(z_.norm()) ? Status::ok : Status::not_finite;
}

void IterativeSystem::multiply(In x, Out out) {
  const std::size_t n = model_.size();
  const double a = shift_.real();
  const double b = shift_.imag();
  z_.multiply(x.first(n), out.first(n));
  if (b == 0) {
    for (std::size_t i = 0; i < n; ++i) out[i] = x[i] - a * out[i];
    return;
  }
  z_.multiply(x.last(n), out.last(n));
  for (std::size_t i = 0; i < n; ++i) {
    const double real = out[i];
    const double imaginary = out[n + i];
    out[i] = x[i] - (a * real - b * imaginary);
    out[n + i] = x[n + i] - (a * imaginary + b * real);
  }
}

/// For the shift a + ib the matrix is [A -B; B A], with A = I - a Z and B = -b Z. With A + 2B in its last
/// block it takes just two solves with the real A + B. For b > 0 and any diffusion, that change leaves all
/// eigenvalues between 1/2 and 1. The method is known as PRESB.
void IterativeSystem::precondition(In b, Out x) {
  if (shift_.imag() == 0) return inverse_->apply(b, x);
  const std::size_t n = model_.size();
  const double sign = shift_.imag() > 0 ? 1 : -1;
  const double fraction = std::abs(shift_.imag()) / (shift_.real() + std::abs(shift_.imag()));
  const Out side = Out(work_).first(n);
  for (std::size_t i = 0; i < n; ++i) side[i] = b[i] + sign * b[n + i];
  inverse_->apply(side, x.first(n));
  // B is that fraction of A + B - I, so its product with the first solution is known.
  for (std::size_t i = 0; i < n; ++i) side[i] = b[n + i] - sign * fraction * (side[i] - x[i]);
  inverse_->apply(side, x.last(n));
  for (std::size_t i = 0; i < n; ++i) x[i] -= sign * x[n + i];
}

std::vector<double> IterativeSystem::field_sizes(In x) const {
  std::vector<double> sizes(model_.space ? model_.variables.size() : 1);
  for (std::size_t field = 0; field < sizes.size(); ++field) {
    double sum = 0;
    for (std::size_t i = field; i < x.size(); i += sizes.size()) sum += std::abs(x[i]);
    sizes[field] = sum;
  }
  model_.group().sum_each(sizes);
  return sizes;
}

double IterativeSystem::improve(std::vector<double> sizes, double wanted, Out x) {
  const double largest = std::ranges::max(sizes);
  std::vector<double> weights;
  for (double& size : sizes) {
    if (size < smallest_field) size = largest;
    weights.push_back(1 / size);
  }
  scale_fields(residual_, weights, residual_);
  const double length = arnoldi_.start(residual_);
  std::vector<double> left{1};
  while (length_of(left) > wanted && arnoldi_.can_step()) {
    const bool finite = arnoldi_.step([&](In in, Out out) {
      scale_fields(in, sizes, out);
      multiply(out, product_);
      precondition(product_, out);
      scale_fields(out, weights, out);
    });
    if (!finite) return infinity;
    left = least_residual(arnoldi_);
  }
  // The residual that is left is preconditioned, so adding it to the solution is one more step at no cost.
  std::vector<double> solution = left;
  if (const std::size_t m = arnoldi_.steps(); m > 0) {
    const std::optional<Matrix> back = lapack::inverse(arnoldi_.projection(m));
    if (!back) return infinity;
    for (std::size_t j = 0; j < m; ++j) {
      for (std::size_t i = 0; i < m; ++i) solution[i] += (*back)(i, j) * ((j == 0 ? 1 : 0) - left[j]);
    }
  }
  arnoldi_.combine(length, std::move(solution), residual_);
  scale_fields(residual_, sizes, residual_);
  std::ranges::transform(x, residual_, x.begin(), std::plus<>());
  return length_of(left);
}

bool IterativeSystem::iterate(Out x) {
  std::ranges::fill(x, 0.0);
  precondition(right_side_, residual_);
  double allowed = inverse_->iterations_per_digit() * -std::log10(accuracy_);
  for (bool first = true;; first = false) {
    const std::vector<double> sizes = field_sizes(residual_);
    if (!std::isfinite(std::reduce(sizes.begin(), sizes.end()))) return false;
    if (std::ranges::max(sizes) < smallest_field) {
      std::ranges::transform(x, residual_, x.begin(), std::plus<>());
      return true;
    }
    const std::vector<double> whole = first ? sizes : field_sizes(x);
    double wanted = 1;
    for (std::size_t field = 0; field < sizes.size(); ++field) {
      if (sizes[field] >= smallest_field) wanted = std::min(wanted, accuracy_ * whole[field] / sizes[field]);
    }
    const double reached = improve(sizes, std::max(wanted, best_reduction), x);
    if (reached <= wanted) return true;
    allowed -= static_cast<double>(arnoldi_.steps());
    if (!(reached <= worst_reduction) || allowed <= 0) return false;
    poll_or_stop();
    multiply(x, product_);
    std::ranges::transform(right_side_, product_, product_.begin(), std::minus<>());
    precondition(product_, residual_);
  }
}

void IterativeSystem::solve_directly(Out x) {
  if (!direct_) direct_ = std::make_unique<KspSystem>(model_.pattern, real_form(shift_), options_prefix_);
  if (!std::exchange(direct_is_ready_, true)) direct_->factor(std::array{1.0}, z_.values());
  std::ranges::copy(right_side_, x.begin());
  direct_->solve(x);
  direct_->report({&status_, 1});
}

void IterativeSystem::solve(Out x) {
  if (status_ == Status::ok && z_.norm() == 0) return;
  if (status_ == Status::ok && std::isfinite(two_norm(model_.group(), x))) {
    std::ranges::copy(x, right_side_.begin());
    do {
      if (!inverse_->prepare(shift_.real() + std::abs(shift_.imag()), h_, z_)) return solve_directly(x);
      if (iterate(x)) return;
    } while (inverse_->reject(h_));
    status_ = Status::krylov_failed;
  }
  std::ranges::fill(x, not_a_number);
}

void IterativeSystem::report(std::span<Status> status) const {
  if (status_ != Status::ok) status[0] = status_;
}

}  // namespace stiffbench
