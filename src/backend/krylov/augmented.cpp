#include "backend/krylov/augmented.hpp"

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
      column_sums_(pattern.size()),
      diagonal_(pattern.size(), SIZE_MAX),
      matrix_(make_aij(pattern)),
      in_(wrap({static_cast<const double*>(nullptr), size()})),
      out_(wrap({static_cast<const double*>(nullptr), size()})) {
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
  norm_ = 0;
  growth_ = {-infinity, -infinity};
  for (std::size_t j = 0; j < size(); ++j) {
    const double centre = diagonal_[j] < values_.size() ? values_[diagonal_[j]] : 0;
    const double radius = column_sums_[j] - std::abs(centre);
    norm_ = std::isnan(radius) ? infinity : std::max(norm_, column_sums_[j]);
    growth_ = {std::max(growth_[0], radius + centre), std::max(growth_[1], radius - centre)};
  }
  set_values(matrix_, values_);
}

void StepMatrix::multiply(In x, Out out) {
  CHECK_PETSC(VecPlaceArray(in_, x.data()));
  CHECK_PETSC(VecPlaceArray(out_, out.data()));
  CHECK_PETSC(MatMult(matrix_, in_, out_));
  CHECK_PETSC(VecResetArray(in_));
  CHECK_PETSC(VecResetArray(out_));
}

void Augmented::start(Out x) const {
  std::ranges::fill(x, 0.0);
  std::ranges::copy(input(0), x.begin());
  x[z.size()] = scale;
}

void Augmented::add_inputs(double factor, In p, Out v) const {
  for (std::size_t k = 1; k < w.size(); ++k) {
    const double weight = factor * p[k - 1] / scale;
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
  const double size = std::max(two_norm(x), two_norm(input(0)));
  double expected = scale;
  for (std::size_t k = 0; k < tail(); expected /= static_cast<double>(++k)) {
    if (!(std::abs(x[z.size() + k] - expected) <= tolerance * size)) return false;
  }
  return std::isfinite(size);
}

}  // namespace stiffbench
