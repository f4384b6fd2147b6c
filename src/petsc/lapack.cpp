#include "petsc/lapack.hpp"

#include <petscsys.h>

#include <petscblaslapack.h>  // needs petscsys.h first

#include <cmath>

#include "support/array.hpp"

// PETSc 3.18 does not declare it.
#ifndef LAPACKgesdd_
#define LAPACKgesdd_ PETSCBLAS(gesdd, GESDD)
extern "C" void LAPACKgesdd_(const char*, const PetscBLASInt*, const PetscBLASInt*, double*,
                             const PetscBLASInt*, double*, double*, const PetscBLASInt*, double*,
                             const PetscBLASInt*, double*, const PetscBLASInt*, PetscBLASInt*, PetscBLASInt*);
#endif

namespace stiffbench::lapack {
namespace {

/// Enough workspace, in columns, for LAPACK's blocked algorithms.
constexpr std::size_t work_columns = 64;

PetscBLASInt blas_int(std::size_t n) {
  return static_cast<PetscBLASInt>(n);
}

}  // namespace

Matrix product(const Matrix& a, const Matrix& b) {
  Matrix c(a.rows(), b.columns());
  const PetscBLASInt m = blas_int(a.rows());
  const PetscBLASInt n = blas_int(b.columns());
  const PetscBLASInt k = blas_int(a.columns());
  const double one = 1;
  const double zero = 0;
  BLASgemm_("N", "N", &m, &n, &k, &one, a.values().data(), &m, b.values().data(), &k, &zero,
            c.values().data(), &m);
  return c;
}

std::optional<Matrix> inverse(Matrix a) {
  PetscBLASInt n = blas_int(a.rows());
  PetscBLASInt info = 0;
  std::vector<PetscBLASInt> pivots(a.rows());
  Matrix result = Matrix::identity(a.rows());
  LAPACKgesv_(&n, &n, a.values().data(), &n, pivots.data(), result.values().data(), &n, &info);
  if (info != 0 || !std::isfinite(result.norm())) return std::nullopt;
  return result;
}

SingularSystem singular_system(Matrix a) {
  SingularSystem result{a, std::vector<double>(a.rows(), not_a_number), a};
  if (!std::isfinite(a.norm())) return result;
  PetscBLASInt n = blas_int(a.rows());
  PetscBLASInt info = 0;
  std::vector<double> work(work_columns * a.rows());
  PetscBLASInt work_size = blas_int(work.size());
  LAPACKgesvd_("A", "A", &n, &n, a.values().data(), &n, result.sigma.data(), result.u.values().data(), &n,
               result.vt.values().data(), &n, work.data(), &work_size, &info);
  if (info != 0) result.sigma.assign(a.rows(), not_a_number);
  return result;
}

SingularSystem large_singular_system(const Matrix& a) {
  if (!std::isfinite(a.norm())) return lapack::singular_system(a);
  SingularSystem result{a, std::vector<double>(a.rows()), a};
  Matrix used_up = a;
  PetscBLASInt n = blas_int(a.rows());
  PetscBLASInt info = 0;
  // LAPACK asks for 4 n^2 + 7 n numbers and 8 n integers.
  std::vector<double> work((4 * a.rows() + work_columns) * a.rows());
  std::vector<PetscBLASInt> indices(8 * a.rows());
  PetscBLASInt work_size = blas_int(work.size());
  LAPACKgesdd_("A", &n, &n, used_up.values().data(), &n, result.sigma.data(), result.u.values().data(), &n,
               result.vt.values().data(), &n, work.data(), &work_size, indices.data(), &info);
  return info == 0 ? result : lapack::singular_system(a);
}

std::optional<Eigensystem> eigensystem(Matrix a) {
  if (!std::isfinite(a.norm())) return std::nullopt;
  const std::size_t size = a.rows();
  PetscBLASInt n = blas_int(size);
  PetscBLASInt info = 0;
  std::vector<double> real(size);
  std::vector<double> imaginary(size);
  std::vector<double> work(work_columns * size);
  PetscBLASInt work_size = blas_int(work.size());
  Eigensystem result{{}, Matrix(size, size)};
  LAPACKgeev_("N", "V", &n, a.values().data(), &n, real.data(), imaginary.data(), nullptr, &n,
              result.vectors.values().data(), &n, work.data(), &work_size, &info);
  if (info != 0) return std::nullopt;
  for (std::size_t i = 0; i < size; ++i) result.values.emplace_back(real[i], imaginary[i]);
  return result;
}

Matrix exp_minus_identity(const Matrix& a) {
  const double norm = a.norm();
  if (!std::isfinite(norm)) return not_a_number * a;
  const int doublings = norm > 0.125 ? std::ilogb(norm) + 4 : 0;
  const Matrix scaled = std::ldexp(1.0, -doublings) * a;
  constexpr int degree = 10;  // 0.125^10 / 11! is below rounding
  Matrix f = (1.0 / degree) * scaled;
  for (int k = degree - 1; k > 0; --k) f = (1.0 / k) * (scaled + product(scaled, f));
  for (int i = 0; i < doublings; ++i) f = 2 * f + product(f, f);
  return f;
}

}  // namespace stiffbench::lapack
