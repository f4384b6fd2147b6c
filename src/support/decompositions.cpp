// The part of matrix.hpp that Eigen does. Its headers are slow to compile, so this file stays apart.
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/SVD>

#include "support/array.hpp"
#include "support/matrix.hpp"

namespace stiffbench {
namespace {

Eigen::Map<Eigen::MatrixXd> as_eigen(Matrix& a) {
  return {a.values().data(), static_cast<Eigen::Index>(a.rows()), static_cast<Eigen::Index>(a.columns())};
}

}  // namespace

std::optional<Matrix> inverse(Matrix a) {
  const Eigen::PartialPivLU<Eigen::MatrixXd> factors(as_eigen(a));
  as_eigen(a) = factors.inverse();
  if (!std::isfinite(a.norm())) return std::nullopt;
  return a;
}

SingularSystem singular_system(Matrix a) {
  SingularSystem result{a, std::vector<double>(a.rows(), not_a_number), a};
  if (a.rows() == 0 || !std::isfinite(a.norm())) return result;
  const Eigen::JacobiSVD<Eigen::MatrixXd, Eigen::NoQRPreconditioner> svd(
      as_eigen(a), Eigen::ComputeFullU | Eigen::ComputeFullV);
  as_eigen(result.u) = svd.matrixU();
  as_eigen(result.vt) = svd.matrixV().transpose();
  std::copy_n(svd.singularValues().data(), a.rows(), result.sigma.begin());
  return result;
}

std::optional<Eigensystem> eigensystem(Matrix a) {
  if (!std::isfinite(a.norm())) return std::nullopt;
  const Eigen::EigenSolver<Eigen::MatrixXd> solver(as_eigen(a));
  if (solver.info() != Eigen::Success) return std::nullopt;
  const std::complex<double>* values = solver.eigenvalues().data();
  Eigensystem result{{values, values + a.rows()}, std::move(a)};
  auto vectors = as_eigen(result.vectors);
  vectors = solver.pseudoEigenvectors();
  for (Eigen::Index i = 0; i < vectors.cols();) {
    const Eigen::Index columns = values[i].imag() == 0 ? 1 : 2;
    vectors.middleCols(i, columns).normalize();
    i += columns;
  }
  return result;
}

}  // namespace stiffbench
