// The operations of support/matrix.hpp by LAPACK and BLAS, for matrices that are large or badly scaled.
#pragma once

#include "support/matrix.hpp"

namespace stiffbench::lapack {

Matrix product(const Matrix& a, const Matrix& b);
std::optional<Matrix> inverse(Matrix a);
SingularSystem singular_system(Matrix a);
/// By divide and conquer, which is ten times as quick for some hundred rows.
SingularSystem large_singular_system(const Matrix& a);
std::optional<Eigensystem> eigensystem(Matrix a);

/// exp(A) - I, by scaling and doubling that very quantity, which keeps slow modes accurate.
Matrix exp_minus_identity(const Matrix& a);

}  // namespace stiffbench::lapack
