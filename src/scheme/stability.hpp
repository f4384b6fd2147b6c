// The growth factor R(z): what a step multiplies y by on y' = lambda y, with z = h lambda and L = lambda.
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "scheme/scheme.hpp"

namespace stiffbench {

class GrowthFactor {
 public:
  /// The scheme must outlive this.
  explicit GrowthFactor(const Scheme& scheme);

  /// Not finite at a pole or after an overflow.
  std::complex<double> operator()(std::complex<double> z) const;
  /// Where a matrix that the scheme solves with is singular.
  [[nodiscard]] std::vector<std::complex<double>> poles() const;

 private:
  [[nodiscard]] std::complex<double> of_plan(std::complex<double> z) const;
  [[nodiscard]] std::complex<double> of_tableau(std::complex<double> z) const;

  const Scheme& scheme_;
  Plan plan_;
  bool is_exponential_ = false;
};

struct Stability {
  bool a_stable = false;
  bool l_stable = false;
  /// The limit of R as z goes to minus infinity, if it has one.
  std::optional<double> r_infinity = {};
  /// The largest x with |R| <= 1 from -x to 0, unless that holds on the whole negative axis.
  std::optional<double> real_interval = {};
};

Stability stability_of(const Scheme& scheme);

/// |R| on a grid around the boundary of the stability region. The lower half plane mirrors the upper one.
struct StabilityMap {
  static constexpr std::size_t columns = 33;
  static constexpr std::size_t rows = 17;
  std::vector<double> real;
  std::vector<double> imaginary;
  std::vector<double> size;  // row by row

  bool operator==(const StabilityMap&) const = default;
};

/// The largest growth factor of backward differences with constant steps.
double bdf_growth(int order, std::complex<double> z);

/// Of a multistep scheme, it is that of its highest order.
StabilityMap map_stability(const Scheme& scheme);

}  // namespace stiffbench
