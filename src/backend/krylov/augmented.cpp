#include "backend/krylov/augmented.hpp"

#include <petscsys.h>

#include <petscblaslapack.h>  // needs petscsys.h first

#include <algorithm>
#include <cmath>

namespace stiffbench {

double two_norm(In x) {
  const auto n = static_cast<PetscBLASInt>(x.size());
  const PetscBLASInt stride = 1;
  return n == 0 ? 0 : BLASnrm2_(&n, x.data(), &stride);
}

StepMatrix::StepMatrix(const Pattern& pattern)
    : pattern_(pattern),
      values_(pattern.nonzeros()),
      matrix_(make_aij(pattern)),
      in_(wrap({static_cast<const double*>(nullptr), size()})),
      out_(wrap({static_cast<const double*>(nullptr), size()})) {}

void StepMatrix::set(double h, In jacobian) {
  std::vector<double> diagonal(size());
  std::vector<double> row_radius(size());
  std::vector<double> column_radius(size());
  pattern_.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
    values_[k] = h * jacobian[k];
    if (i == j) return void(diagonal[i] = values_[k]);
    row_radius[i] += std::abs(values_[k]);
    column_radius[j] += std::abs(values_[k]);
  });
  norm_ = 0;
  std::array bounds{-infinity, -infinity, -infinity, -infinity};  // for Z and -Z, by rows and by columns
  for (std::size_t i = 0; i < size(); ++i) {
    const double column = std::abs(diagonal[i]) + column_radius[i];
    norm_ = std::isnan(column) ? infinity : std::max(norm_, column);
    for (std::size_t b = 0; b < bounds.size(); ++b) {
      bounds[b] = std::max(
          bounds[b], (b < 2 ? diagonal[i] : -diagonal[i]) + (b % 2 == 0 ? row_radius[i] : column_radius[i]));
    }
  }
  growth_ = {std::min(bounds[0], bounds[1]), std::min(bounds[2], bounds[3])};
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
    const In wk = input(k);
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
  return std::ranges::all_of(x, [](double value) { return std::isfinite(value); });
}

}  // namespace stiffbench
