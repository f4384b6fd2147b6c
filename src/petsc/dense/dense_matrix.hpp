#pragma once

#include "petsc/petsc.hpp"
#include "support/matrix.hpp"

namespace stiffbench {

/// A square PETSc dense matrix whose entries can be reached directly.
class DenseMatrix {
 public:
  explicit DenseMatrix(std::size_t n) : entries_(n, n) {
    CHECK_PETSC(
        MatCreateSeqDense(PETSC_COMM_SELF, petsc_int(n), petsc_int(n), entries_.values().data(), mat_.out()));
  }

  operator Mat() const { return mat_; }
  double& operator()(std::size_t i, std::size_t j) { return entries_(i, j); }
  [[nodiscard]] const Matrix& entries() const { return entries_; }

  void assign(const Matrix& values) {
    std::copy(values.values().begin(), values.values().end(), entries_.values().begin());
  }
  void set_identity(double factor) {
    CHECK_PETSC(MatZeroEntries(mat_));
    CHECK_PETSC(MatShift(mat_, factor));
  }
  void scale(double factor) { CHECK_PETSC(MatScale(mat_, factor)); }
  void add(double factor, const DenseMatrix& other) {
    CHECK_PETSC(MatAXPY(mat_, factor, other, SAME_NONZERO_PATTERN));
  }
  void set_product(const DenseMatrix& a, const DenseMatrix& b) {
    Mat product = mat_;
    CHECK_PETSC(MatMatMult(a, b, MAT_REUSE_MATRIX, PETSC_DEFAULT, &product));
    CHECK_PETSC(MatProductClear(product));  // or it would keep a and b alive, and they it
  }

 private:
  Matrix entries_;
  MatHandle mat_;
};

}  // namespace stiffbench
