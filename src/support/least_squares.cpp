#include "support/least_squares.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {
namespace {

/// With columns of length 1, a combination of them that is shorter than this counts as 0.
constexpr double dependent_columns = 1e-9;
/// An unknown with a larger weight in such a combination is not determined. Rounding gives all a weight of
/// epsilon / dependent_columns at most.
constexpr double weight_in_dependence = 1e-5;

/// The rows of Vt from `rank` on span the null space.
struct RankedSystem : SingularSystem {
  explicit RankedSystem(SingularSystem system) : SingularSystem(std::move(system)) {
    while (rank < sigma.size() && sigma[rank] > dependent_columns * std::max(1.0, sigma[0])) ++rank;
  }

  /// Element (i, j) of the projection on all but the null space.
  [[nodiscard]] double projection(std::size_t i, std::size_t j) const {
    double sum = 0;
    for (std::size_t k = 0; k < rank; ++k) sum += vt(k, i) * vt(k, j);
    return sum;
  }

  std::size_t rank = 0;
};

}  // namespace

void LeastSquares::add(Out row) {
  for (std::size_t i = 0; i < columns_; ++i) {
    if (row[i] == 0) continue;
    const double length = std::hypot(r_[at(i, i)], row[i]);
    const double cosine = r_[at(i, i)] / length;
    const double sine = row[i] / length;
    for (std::size_t j = i; j < columns_; ++j) {
      const double above = r_[at(i, j)];
      r_[at(i, j)] = cosine * above + sine * row[j];
      row[j] = cosine * row[j] - sine * above;
    }
  }
}

void LeastSquares::merge(In other) {
  std::vector<double> row(columns_);
  for (std::size_t i = 0; i < columns_; ++i) {
    for (std::size_t j = 0; j < columns_; ++j) row[j] = j < i ? 0 : other[at(i, j)];
    add(row);
  }
}

std::vector<double> LeastSquares::solve(const LeastSquares& exact, const std::vector<bool>& wanted,
                                        const std::function<SingularSystem(Matrix)>& decompose) const {
  const std::size_t n = columns_ - 1;
  std::vector<double> x(n, not_a_number);
  if (n == 0 || !std::ranges::all_of(r_, [](double value) { return std::isfinite(value); })) return x;
  std::vector<double> lengths(n);
  Matrix a(n, n);
  Matrix a_exact(n, n);
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t i = 0; wanted[j] && i <= j; ++i) lengths[j] = std::hypot(lengths[j], exact.r_[at(i, j)]);
    for (std::size_t i = 0; lengths[j] > 0 && i <= j; ++i) {
      a(i, j) = r_[at(i, j)] / lengths[j];
      a_exact(i, j) = exact.r_[at(i, j)] / lengths[j];
    }
  }
  const RankedSystem truth(decompose(std::move(a_exact)));
  if (truth.rank < n) {
    // A is projected on what is determined.
    Matrix v(n, truth.rank);
    Matrix vt(truth.rank, n);
    for (std::size_t k = 0; k < truth.rank; ++k) {
      for (std::size_t i = 0; i < n; ++i) v(i, k) = vt(k, i) = truth.vt(k, i);
    }
    a = a * v * vt;
  }
  const RankedSystem own(decompose(std::move(a)));
  std::vector<double> weights(own.rank);
  for (std::size_t k = 0; k < own.rank; ++k) {
    for (std::size_t i = 0; i < n; ++i) weights[k] += own.u(i, k) * r_[at(i, n)] / own.sigma[k];
  }
  for (std::size_t j = 0; j < n; ++j) {
    if (1 - own.projection(j, j) > weight_in_dependence * weight_in_dependence) continue;
    x[j] = 0;
    for (std::size_t k = 0; k < own.rank; ++k) x[j] += own.vt(k, j) * weights[k] / lengths[j];
  }
  return x;
}

}  // namespace stiffbench
