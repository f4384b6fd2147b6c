#include "support/matrix.hpp"

#include <algorithm>
#include <cmath>

#include "support/array.hpp"

namespace stiffbench {

Matrix Matrix::identity(std::size_t n) {
  Matrix result(n, n);
  for (std::size_t i = 0; i < n; ++i) result(i, i) = 1;
  return result;
}

Matrix Matrix::diagonal_block(std::size_t first, std::size_t size) const {
  Matrix result(size, size);
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t i = 0; i < size; ++i) result(i, j) = (*this)(first + i, first + j);
  }
  return result;
}

double Matrix::norm() const {
  double largest = 0;
  for (std::size_t j = 0; j < columns_; ++j) {
    double sum = 0;
    for (const double x : block(values_, j, rows_)) sum += std::abs(x);
    if (std::isnan(sum)) return sum;
    largest = std::max(largest, sum);
  }
  return largest;
}

Matrix operator*(const Matrix& a, const Matrix& b) {
  Matrix c(a.rows_, b.columns_);
  for (std::size_t j = 0; j < b.columns_; ++j) {
    for (std::size_t k = 0; k < a.columns_; ++k) {
      for (std::size_t i = 0; i < a.rows_; ++i) c(i, j) += a(i, k) * b(k, j);
    }
  }
  return c;
}

Matrix operator*(double factor, Matrix a) {
  for (double& x : a.values_) x *= factor;
  return a;
}

Matrix operator+(Matrix a, const Matrix& b) {
  for (std::size_t i = 0; i < a.values_.size(); ++i) a.values_[i] += b.values_[i];
  return a;
}

Matrix pseudo_inverse(const SingularSystem& a) {
  // As in NumPy's pinv. A singular value below it cannot be told from the rounding of the largest.
  constexpr double cutoff = 1e-15;
  const std::size_t size = a.sigma.size();
  if (size > 0 && std::isnan(a.sigma[0])) return not_a_number * a.u;
  Matrix v(size, size);
  Matrix scaled_ut(size, size);
  for (std::size_t k = 0; k < size && a.sigma[k] > cutoff * a.sigma[0]; ++k) {
    for (std::size_t i = 0; i < size; ++i) {
      v(i, k) = a.vt(k, i);
      scaled_ut(k, i) = a.u(i, k) / a.sigma[k];
    }
  }
  return v * scaled_ut;
}

}  // namespace stiffbench
