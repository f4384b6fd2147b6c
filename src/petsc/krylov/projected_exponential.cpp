#include "petsc/krylov/projected_exponential.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "petsc/lapack.hpp"
#include "support/array.hpp"

namespace stiffbench {
namespace {

constexpr int doublings = 12;
constexpr double small_step = 1.0 / (1U << doublings);

/// Whether each mode is either slow enough for `by_resolvent` to be exact, or dead by time tau.
bool slow_or_dead(const Matrix& h, double gamma, double tau) {
  const auto eigen = lapack::eigensystem(h);
  return eigen && std::ranges::all_of(eigen->values, [&](std::complex<double> mu) {
           const std::complex<double> lambda = tau * (1.0 - 1.0 / mu) / gamma;
           return std::abs(mu) < 100 * epsilon || std::abs(lambda) * small_step < 0.05 ||
                  -lambda.real() > std::max(40.0, std::abs(lambda.imag()));
         });
}

/// exp(tau A) - I without forming A, whose huge entries would drown the slow modes in their rounding. With
/// X = I - inv(I - d A) for a small d, exp(d A) = exp(-X/(1 - X)), a series with Laguerre coefficients.
std::optional<Matrix> by_resolvent(const Matrix& h, double gamma, double tau) {
  const Matrix identity = Matrix::identity(h.rows());
  const double ratio = tau * small_step / gamma;
  const auto resolvent = lapack::inverse((1 - ratio) * h + ratio * identity);
  if (!resolvent) return std::nullopt;
  const Matrix x = ratio * lapack::product(identity + -1 * h, *resolvent);
  std::vector<double> coefficient{1, -1};
  for (std::size_t k = 1; k < 12; ++k) {
    const auto m = static_cast<double>(k);
    coefficient.push_back(((2 * m - 1) * coefficient[k] - (m - 1) * coefficient[k - 1]) / (m + 1));
  }
  Matrix f(h.rows(), h.rows());
  for (std::size_t k = coefficient.size() - 1; k > 0; --k)
    f = lapack::product(x, f + coefficient[k] * identity);
  for (int i = 0; i < doublings; ++i) f = 2 * f + lapack::product(f, f);
  return f;
}

}  // namespace

std::optional<std::vector<double>> projected_exponential(const Matrix& h, double gamma, double tau) {
  std::optional<Matrix> a = lapack::inverse(h);
  if (a) a = tau / gamma * (Matrix::identity(h.rows()) + -1 * *a);
  std::optional<Matrix> f;
  if ((!a || a->norm() * small_step > 1) && slow_or_dead(h, gamma, tau)) {
    f = by_resolvent(h, gamma, tau);
  } else if (a) {
    f = lapack::exp_minus_identity(*a);
  }
  if (!f || !std::isfinite(f->norm())) return std::nullopt;
  std::vector<double> column(f->values().data(), f->values().data() + h.rows());
  column[0] += 1;
  return column;
}

Matrix perturbed(Matrix h) {
  std::minstd_rand generator(1);
  const double rounding = epsilon / 2 * h.norm();
  for (std::size_t j = 0; j < h.columns(); ++j) {
    for (std::size_t i = 0; i < std::min(j + 2, h.rows()); ++i)
      h(i, j) += generator() % 2 == 0 ? rounding : -rounding;
  }
  return h;
}

}  // namespace stiffbench
