#pragma once

#include <complex>
#include <optional>
#include <vector>

namespace stiffbench {

/// A small dense matrix by columns: tableaux and projected Krylov matrices.
class Matrix {
 public:
  Matrix() = default;
  Matrix(std::size_t rows, std::size_t columns) : rows_(rows), columns_(columns), values_(rows * columns) {}
  static Matrix identity(std::size_t n);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  double& operator()(std::size_t i, std::size_t j) { return values_[i + j * rows_]; }
  double operator()(std::size_t i, std::size_t j) const { return values_[i + j * rows_]; }
  [[nodiscard]] std::vector<double>& values() { return values_; }
  [[nodiscard]] const std::vector<double>& values() const { return values_; }

  /// The square block of this size that starts on the diagonal at `first`.
  [[nodiscard]] Matrix diagonal_block(std::size_t first, std::size_t size) const;
  /// The 1-norm; NaN if any entry is.
  [[nodiscard]] double norm() const;

  friend Matrix operator*(const Matrix& a, const Matrix& b);
  friend Matrix operator*(double factor, Matrix a);
  friend Matrix operator+(Matrix a, const Matrix& b);

 private:
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  std::vector<double> values_;
};

std::optional<Matrix> inverse(Matrix a);

/// A square matrix as U diag(sigma) Vt, with sigma descending. That is all NaN if the matrix is not finite or
/// the decomposition fails.
struct SingularSystem {
  Matrix u;
  std::vector<double> sigma;
  Matrix vt;
};
SingularSystem singular_system(Matrix a);

/// Singular values up to 1e-15 of the largest count as zero. It is all NaN if they are.
Matrix pseudo_inverse(const SingularSystem& a);
inline Matrix pseudo_inverse(Matrix a) {
  return pseudo_inverse(singular_system(std::move(a)));
}

/// A complex pair stands with its positive imaginary part first; its two columns of `vectors` are the real
/// and the imaginary part of that first eigenvector.
struct Eigensystem {
  std::vector<std::complex<double>> values;
  Matrix vectors;
};
/// It does not balance the matrix, and so is for those that are well scaled.
std::optional<Eigensystem> eigensystem(Matrix a);

}  // namespace stiffbench
