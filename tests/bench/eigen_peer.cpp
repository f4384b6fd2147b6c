#include <Eigen/Dense>
#include <complex>
#include <unsupported/Eigen/MatrixFunctions>

#include "hand_coded.hpp"
#include "peers.hpp"

namespace peers {
namespace {

using Complex = std::complex<double>;

/// Radau5's matrix in its eigenvectors: one real eigenvalue and one of a complex pair.
struct RadauBasis {
  Eigen::Matrix3d a;
  double real_value;
  Complex complex_value;
  Eigen::Vector3d real_right, real_left;
  Eigen::Vector3cd complex_right, complex_left;

  RadauBasis() {
    const double s = std::sqrt(6.0);
    a << (88 - 7 * s) / 360, (296 - 169 * s) / 1800, (-2 + 3 * s) / 225, (296 + 169 * s) / 1800,
        (88 + 7 * s) / 360, (-2 - 3 * s) / 225, (16 - s) / 36, (16 + s) / 36, 1.0 / 9;
    const Eigen::EigenSolver<Eigen::Matrix3d> eigen(a);
    const Eigen::Matrix3cd right = eigen.eigenvectors();
    const Eigen::Matrix3cd left = right.inverse();
    const int real = eigen.eigenvalues()[0].imag() == 0 ? 0 : 2;
    real_value = eigen.eigenvalues()[real].real();
    real_right = right.col(real).real();
    real_left = left.row(real).real();
    complex_value = eigen.eigenvalues()[1];
    complex_right = 2 * right.col(1);
    complex_left = left.row(1);
  }
};

template <class Model, int N>
struct Schemes {
  using Vector = Eigen::Matrix<double, N, 1>;
  using Matrix = Eigen::Matrix<double, N, N>;
  template <int Extra>
  using Larger =
      Eigen::Matrix<double, (N == Eigen::Dynamic ? N : N + Extra), (N == Eigen::Dynamic ? N : N + Extra)>;

  Model model;
  Eigen::Index n;

  [[nodiscard]] Vector f(const Vector& y) const {
    Vector result(n);
    model.rhs(y.data(), result.data());
    return result;
  }
  [[nodiscard]] Matrix jacobian(const Vector& y) const {
    Matrix l = Matrix::Zero(n, n);
    model.jacobian(y.data(), l.data());
    return l;
  }
  /// exp(Z), with phi1(Z) v in one more column.
  [[nodiscard]] Larger<1> augmented(const Matrix& z, const Vector& v) const {
    Larger<1> m = Larger<1>::Zero(n + 1, n + 1);
    m.topLeftCorner(n, n) = z;
    m.col(n).head(n) = v;
    return m.exp();
  }
  [[nodiscard]] Vector phi1(const Matrix& z, const Vector& v) const { return augmented(z, v).col(n).head(n); }

  [[nodiscard]] Vector if_euler(double h, const Vector& y) const {
    const Matrix z = h * jacobian(y);
    const Matrix e = z.exp();
    return e * (y + h * f(y) - z * y);
  }

  [[nodiscard]] Vector etd1(double h, const Vector& y) const { return y + phi1(h * jacobian(y), h * f(y)); }

  [[nodiscard]] Vector etd4rk(double h, const Vector& y) const {
    const Matrix z = h * jacobian(y);
    const Vector f0 = f(y);
    const auto hd = [&](const Vector& u) -> Vector { return h * (f(u) - f0) - z * (u - y); };
    const Larger<1> half = augmented(z / 2, h / 2 * f0);
    const Vector a = y + half.col(n).head(n);
    const Vector e = a + half.topLeftCorner(n, n) * half.col(n).head(n);
    const Vector da = hd(a);
    const Vector db = hd(a + phi1(z / 2, da / 2));
    const Vector dc = hd(e + phi1(z / 2, db));
    Larger<3> m = Larger<3>::Zero(n + 3, n + 3);
    m.topLeftCorner(n, n) = z;
    m.col(n).head(n) = 4 * (dc - da - db);
    m.col(n + 1).head(n) = 2 * da + 2 * db - dc;
    m(n, n + 1) = m(n + 1, n + 2) = 1;
    const Larger<3> last = m.exp();
    return e + last.col(n + 2).head(n);
  }

  /// Simplified Newton on the transformed system, to rounding level.
  [[nodiscard]] Vector radau5(double h, const Vector& y) const {
    static const RadauBasis basis;
    using ComplexMatrix = Eigen::Matrix<Complex, N, N>;
    using Stages = Eigen::Matrix<double, N, 3>;
    const Matrix l = h * jacobian(y);
    const Eigen::PartialPivLU<Matrix> real(Matrix::Identity(n, n) - basis.real_value * l);
    const Eigen::PartialPivLU<ComplexMatrix> complex(ComplexMatrix::Identity(n, n) - basis.complex_value * l);
    Stages z = Stages::Zero(n, 3);
    Stages slopes = f(y).replicate(1, 3);
    double before = 0;
    for (int iteration = 0; iteration < 50; ++iteration) {
      const Stages residual = h * slopes * basis.a.transpose() - z;
      const Vector u = real.solve(residual * basis.real_left);
      const Eigen::Matrix<Complex, N, 1> w = complex.solve(residual * basis.complex_left);
      const Stages change = u * basis.real_right.transpose() + (w * basis.complex_right.transpose()).real();
      z += change;
      const double size = change.cwiseAbs().maxCoeff() / (y + z.col(2)).cwiseAbs().maxCoeff();
      if (size < 2e-16 || size * size < 1e-18 * (before - size)) break;
      before = size;
      for (int s = 0; s < 3; ++s) slopes.col(s) = f(y + z.col(s));
    }
    return y + z.col(2);
  }

  template <auto step>
  [[nodiscard]] Steps all_pairs() const {
    return [self = *this](const Pairs& pairs, std::vector<double>& y1) {
      const auto size = static_cast<std::size_t>(self.n);
      for (std::size_t i = 0; i < pairs.h.size(); ++i) {
        Vector::Map(&y1[i * size], self.n) =
            (self.*step)(pairs.h[i], Vector::Map(&pairs.y[i * size], self.n));
      }
    };
  }

  [[nodiscard]] Steps by_name(const std::string& scheme) const {
    if (scheme == "if-euler") return all_pairs<&Schemes::if_euler>();
    if (scheme == "etd1") return all_pairs<&Schemes::etd1>();
    return scheme == "etd4rk" ? all_pairs<&Schemes::etd4rk>() : all_pairs<&Schemes::radau5>();
  }
};

template <class Model>
Steps fixed_size(const std::string& scheme) {
#ifdef __clang_analyzer__
  constexpr int size = Eigen::Dynamic;  // each size takes the linter half a minute, on the same code
#else
  constexpr int size = Model::size;
#endif
  return Schemes<Model, size>{{}, Model::size}.by_name(scheme);
}

}  // namespace

Steps eigen_steps(const std::string& model, const std::string& scheme) {
  if (model == "vanderpol") return fixed_size<VanDerPol>(scheme);
  if (model == "robertson") return fixed_size<Robertson>(scheme);
  return model == "hires" ? fixed_size<Hires>(scheme) : fixed_size<Pollution>(scheme);
}

Steps eigen_steps(const Functions& model, const std::string& scheme) {
  return Schemes<Functions, Eigen::Dynamic>{model, static_cast<Eigen::Index>(model.size)}.by_name(scheme);
}

std::array<double, 3> eigen_exponential(std::span<const double, 9> z, std::span<const double, 3> y) {
  const Eigen::Matrix3d e = Eigen::Matrix3d(z.data()).exp();
  const Eigen::Vector3d result = e * Eigen::Vector3d(y.data());
  return {result[0], result[1], result[2]};
}

}  // namespace peers
