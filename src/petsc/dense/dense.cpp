#include "petsc/dense/dense.hpp"

#include <algorithm>
#include <cmath>

#include "linear/block_matrix.hpp"
#include "petsc/dense/dense_matrix.hpp"
#include "petsc/lapack.hpp"
#include "petsc/runtime.hpp"

namespace stiffbench {
namespace {

double inverse_factorial(std::size_t k) {
  return k < 2 ? 1 : inverse_factorial(k - 1) / static_cast<double>(k);
}

class DenseSystem final : public LinearSystem {
 public:
  DenseSystem(const Pattern& pattern, Matrix c)
      : pattern_(pattern),
        c_(std::move(c)),
        right_side_(c_.rows() * pattern.size()),
        lu_(right_side_.size()) {}

  void factor(In h, In jacobians) override {
    CHECK_PETSC(MatSetUnfactored(lu_));
    lu_.set_identity(1);
    for_each_block_entry(
        pattern_, c_, count_of(jacobians, pattern_.nonzeros()),
        [&](std::size_t i, std::size_t j, double c, std::size_t k) { lu_(i, j) -= c * h[0] * jacobians[k]; });
    status_ = std::isfinite(lu_.entries().norm()) ? Status::ok : Status::not_finite;
    if (status_ != Status::ok) return;
    const PetscErrorCode code = MatLUFactor(lu_, nullptr, nullptr, nullptr);
    code == PETSC_ERR_MAT_LU_ZRPVT ? void(status_ = Status::singular) : check_petsc(code, "MatLUFactor");
  }

  void solve(Out x) override {
    if (status_ != Status::ok) return (void)std::ranges::fill(x, not_a_number);
    std::ranges::copy(x, right_side_.begin());
    CHECK_PETSC(MatSolve(lu_, wrap(right_side_), wrap(x)));
  }

  void report(std::span<Status> status) const override {
    if (status_ != Status::ok) status[0] = status_;
  }

 private:
  const Pattern& pattern_;
  Matrix c_;
  Array right_side_;
  DenseMatrix lu_;
  Status status_ = Status::ok;
};

/// Forms each phi_k(gZ) as a matrix. In place of phi_0 = exp it keeps F = exp - I.
class DensePhi final : public PhiFunctions {
 public:
  DensePhi(const Pattern& pattern, std::vector<PhiArgument> arguments, bool pseudo_inverse)
      : pattern_(pattern),
        arguments_(std::move(arguments)),
        pseudo_inverse_(pseudo_inverse),
        a_(pattern.size()),
        product_(pattern.size()) {
    for (const PhiArgument& argument : arguments_) {
      std::vector<DenseMatrix>& phi = phi_.emplace_back();
      for (std::size_t k = 0; k <= argument.highest; ++k) phi.emplace_back(pattern.size());
    }
  }

  void prepare(In h, In jacobian) override {
    for (std::size_t i = 0; i < arguments_.size(); ++i) {
      a_.set_identity(0);
      pattern_.for_each([&](std::size_t row, std::size_t column, std::size_t k) {
        a_(row, column) = arguments_[i].g * h[0] * jacobian[k];
      });
      const Matrix a = a_.entries();
      scale_and_double(std::span(phi_[i]).first(pseudo_inverse_ ? 1 : phi_[i].size()));
      if (pseudo_inverse_) divide_literally(a, phi_[i]);
    }
  }

  void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& costs) override {
    std::ranges::fill(out, 0.0);
    const VecHandle sum = wrap(out);
    for (std::size_t k = w.size(); k-- > 0;) {
      if (w[k] == nullptr) continue;
      const VecHandle input = wrap({w[k], out.size()});
      CHECK_PETSC(MatMultAdd(phi_[argument][k], input, sum, sum));
      if (k == 0) CHECK_PETSC(VecAXPY(sum, 1, input));
      ++costs.matvecs;
    }
  }

 private:
  void scale_and_double(std::span<DenseMatrix> phi) {
    const double norm = a_.entries().norm();
    const int doublings = std::isfinite(norm) && norm > 0.5 ? std::ilogb(norm) + 2 : 0;
    a_.scale(std::ldexp(1.0, -doublings));
    sum_series(phi, std::isfinite(norm) ? std::ldexp(norm, -doublings) : 0.5);
    for (int i = 0; i < doublings; ++i) {
      for (std::size_t k = phi.size(); k-- > 0;) {
        product_.set_product(phi[0], phi[k]);
        product_.add(2, phi[k]);
        for (std::size_t j = 1; j < k; ++j) product_.add(inverse_factorial(k - j), phi[j]);
        product_.scale(std::ldexp(1.0, -static_cast<int>(k)));
        std::swap(product_, phi[k]);
      }
    }
  }

  /// Horner's rule, phi_k = I/k! + A phi_(k+1), passes through every phi_k on its way down to F = A phi_1.
  void sum_series(std::span<DenseMatrix> phi, double norm) {
    std::size_t top = phi.size();
    for (double term = 1; term > epsilon / 8;) term *= norm / static_cast<double>(++top);
    DenseMatrix& current = phi[0];
    current.set_identity(inverse_factorial(top));
    for (std::size_t k = top; k-- > 0;) {
      product_.set_product(a_, current);
      std::swap(product_, current);
      if (k > 0) CHECK_PETSC(MatShift(current, inverse_factorial(k)));
      if (k > 0 && k < phi.size()) phi[k].assign(current.entries());
    }
  }

  /// phi_k = (E - I - A - ... - A^(k-1)/(k-1)!) W^k with W = pinv(A), cancellation and all.
  static void divide_literally(const Matrix& a, std::span<DenseMatrix> phi) {
    const Matrix identity = Matrix::identity(a.rows());
    const Matrix w = pseudo_inverse(lapack::singular_system(a));
    Matrix numerator = phi[0].entries() + identity;
    Matrix power = identity;
    for (std::size_t k = 1; k < phi.size(); ++k) {
      numerator = numerator + -inverse_factorial(k - 1) * power;
      power = lapack::product(power, a);
      Matrix quotient = numerator;
      for (std::size_t j = 0; j < k; ++j) quotient = lapack::product(quotient, w);
      phi[k].assign(quotient);
    }
  }

  const Pattern& pattern_;
  std::vector<PhiArgument> arguments_;
  bool pseudo_inverse_;
  DenseMatrix a_;
  DenseMatrix product_;
  std::vector<std::vector<DenseMatrix>> phi_;  // by argument and k
};

class DenseBackend final : public Backend {
 public:
  DenseBackend(const Model& model, const BackendOptions& options)
      : Backend(model, kernels_for(options.set, 1)), pseudo_inverse_(options.pseudo_inverse) {
    require_petsc();
  }

  std::unique_ptr<LinearSystem> make_system(const Matrix& c) override {
    return std::make_unique<DenseSystem>(model().pattern, c);
  }

  std::unique_ptr<PhiFunctions> make_phi(std::vector<PhiArgument> arguments) override {
    return std::make_unique<DensePhi>(model().pattern, std::move(arguments), pseudo_inverse_);
  }

  [[nodiscard]] bool divides_by_l() const override { return pseudo_inverse_; }

 private:
  bool pseudo_inverse_;
};

}  // namespace

std::unique_ptr<Backend> make_dense_backend(const Model& model, const BackendOptions& options) {
  return std::make_unique<DenseBackend>(model, options);
}

}  // namespace stiffbench
