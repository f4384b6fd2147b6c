#include "petsc/krylov/augmented.hpp"

#include <petscsys.h>

#include <petscblaslapack.h>  // needs petscsys.h first

#include <algorithm>
#include <cmath>

namespace stiffbench {

double two_norm(In x) {
  const auto n = static_cast<PetscBLASInt>(x.size());
  const PetscBLASInt stride = 1;
  if (n == 0) return 0;
  // The plain sum of squares is several times faster, and right unless it nears the ends of the range.
  const double squares = BLASdot_(&n, x.data(), &stride, x.data(), &stride);
  return std::isnan(squares) || (squares > 1e-250 && squares < infinity) ? std::sqrt(squares)
                                                                         : BLASnrm2_(&n, x.data(), &stride);
}

StepMatrix::StepMatrix(const Pattern& pattern)
    : pattern_(pattern),
      values_(pattern.nonzeros()),
      column_sums_(pattern.columns()),
      diagonal_(pattern.size(), SIZE_MAX),
      matrix_(make_aij(pattern)),
      in_(group(), size()),
      out_(group(), size()) {
  pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
    if (i == j) diagonal_[i] = k;
  });
}

void StepMatrix::set(double h, In jacobian) {
  std::ranges::fill(column_sums_, 0.0);
  for (std::size_t k = 0; k < values_.size(); ++k) {
    values_[k] = h * jacobian[k];
    column_sums_[pattern_.column[k]] += std::abs(values_[k]);
  }
  pattern_.part.add_to_owners(column_sums_);
  norm_ = 0;
  growth_ = {-infinity, -infinity};
  for (std::size_t j = 0; j < size(); ++j) {
    const double centre = diagonal_[j] < values_.size() ? values_[diagonal_[j]] : 0;
    const double radius = column_sums_[j] - std::abs(centre);
    norm_ = std::isnan(radius) ? infinity : std::max(norm_, column_sums_[j]);
    growth_ = {std::max(growth_[0], radius + centre), std::max(growth_[1], radius - centre)};
  }
  norm_ = group().max(norm_);
  group().max_each(growth_);
  set_values(matrix_, values_);
}

void StepMatrix::multiply(In x, Out out) {
  CHECK_PETSC(MatMult(matrix_, in_(x), out_(out)));
}

void Augmented::start(Out x) const {
  std::ranges::fill(x, 0.0);
  std::ranges::copy(input(0), x.begin());
  x[z.size()] = tail_scale();
}

void Augmented::add_inputs(double factor, In p, Out v) const {
  for (std::size_t k = 1; k < w.size(); ++k) {
    const double weight = factor * p[k - 1] / tail_scale();
    const In wk = weight != 0 ? input(k) : In();  // most Arnoldi vectors have no tail
    for (std::size_t i = 0; i < wk.size(); ++i) v[i] += weight * wk[i];
  }
}

void Augmented::multiply(In x, Out out) const {
  const std::size_t n = z.size();
  z.multiply(x.first(n), out.first(n));
  if (g != 1) std::ranges::for_each(out.first(n), [factor = g](double& value) { value *= factor; });
  add_inputs(1, x.subspan(n), out);
  for (std::size_t k = 0; k < highest_phi; ++k) out[n + k] = k > 0 && k < tail() ? x[n + k - 1] : 0;
}

bool Augmented::accepts(In x, double tolerance) const {
  const double length = two_norm(z.group(), x);
  const double size = std::max(length, two_norm(z.group(), input(0)));
  bool right = std::isfinite(size);
  double expected = tail_scale();
  for (std::size_t k = 0; k < tail(); expected /= static_cast<double>(++k))
    right = right && std::abs(x[z.size() + k] - expected) <= tolerance * size;
  return z.group().all(right);
}

}  // namespace stiffbench
