#include "scheme/stability.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "support/array.hpp"

namespace stiffbench {
namespace {

using Complex = std::complex<double>;

Complex scalar_phi(std::size_t k, Complex z) {
  Complex value = 0;
  if (k > 0 && std::abs(z) < 2) {
    Complex term = 1 / std::tgamma(static_cast<double>(k + 1));
    for (std::size_t j = 1; j < 26; ++j) {
      value += term;
      term *= z / static_cast<double>(j + k);
    }
    return value;
  }
  value = std::exp(z);
  for (std::size_t j = 1; j <= k; ++j) value = (value - 1 / std::tgamma(static_cast<double>(j))) / z;
  return value;
}

/// Whether |R| > 1 by more than the rounding of the scheme's numbers explains. That grows with z in some.
bool amplifies(const GrowthFactor& r, Complex z) {
  const double allowed = 1 + 1e-10 + 1e-14 * (std::abs(z.real()) + std::abs(z.imag()));
  return !(std::norm(r(z)) <= allowed * allowed);
}

/// The first distance at which R amplifies along a ray from 0.
std::optional<double> first_growth(const GrowthFactor& r, Complex direction) {
  double inside = 0;
  double outside = 1e-3;
  while (!amplifies(r, outside * direction)) {
    if (outside > 1e7) return std::nullopt;
    inside = outside;
    outside *= outside > 0.1 && outside < 1e4 ? 1.001 : 1.02;
  }
  for (int i = 0; i < 50; ++i) {
    const double middle = (inside + outside) / 2;
    (amplifies(r, middle * direction) ? outside : inside) = middle;
  }
  return inside < 1e-8 ? 0 : inside;
}

/// Extrapolates in 1/z from moderate z, since far out rounding can swamp R.
std::optional<double> limit_at_minus_infinity(const GrowthFactor& r) {
  std::array<double, 4> values{};
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = r(-5e4 * (1 << i)).real();
  const double last_change = std::abs(values[3] - values[2]);
  if (!(last_change <= std::max(std::abs(values[2] - values[1]), 1e-7)) || std::isinf(last_change))
    return std::nullopt;
  for (std::size_t level = 1; level < values.size(); ++level) {
    for (std::size_t i = 0; i + level < values.size(); ++i)
      values[i] = values[i + 1] + (values[i + 1] - values[i]) / ((1 << level) - 1);
  }
  if (std::abs(std::abs(values[0]) - 1) < 1e-9) return std::round(values[0]);
  return std::abs(values[0]) < 1e-9 ? 0 : values[0];
}

/// The points at which rays from 0 last cross the boundary of the stability region, roughly.
std::vector<Complex> outline(const GrowthFactor& r) {
  constexpr int gaps = 15;  // odd, so that no ray runs along the imaginary axis, which often is the boundary
  constexpr double ratio = 1.25;
  std::vector<Complex> points;
  for (int ray = 0; ray <= gaps; ++ray) {
    // The rays crowd near the real axis, where stabilised explicit schemes have long, thin regions.
    const Complex direction =
        std::polar(1.0, std::numbers::pi * (1 - std::cos(std::numbers::pi * ray / gaps)) / 2);
    double distance = 2e4;
    const bool far_out = amplifies(r, distance * direction);
    while (distance > 0.5 && amplifies(r, distance / ratio * direction) == far_out) distance /= ratio;
    if (distance > 0.5) points.push_back(distance * direction);
  }
  return points;
}

std::vector<double> even_points(double first, double last, std::size_t count) {
  std::vector<double> points(count);
  for (std::size_t i = 0; i < count; ++i)
    points[i] = std::lerp(first, last, static_cast<double>(i) / static_cast<double>(count - 1));
  return points;
}

}  // namespace

GrowthFactor::GrowthFactor(const Scheme& scheme) : scheme_(scheme) {
  if (scheme.implicit) return;
  plan_ = scheme.autonomous_plan.pruned(false);
  // Most exponential schemes are exact here, but by cancellations that doubles cannot follow far from 0.
  is_exponential_ = plan_.uses(Operation::Kind::phi) &&
                    std::ranges::all_of(std::array<Complex, 3>{{{-3, 2}, {1, 5}, {-8, 0}}},
                                        [&](Complex z) { return std::abs(of_plan(z) - std::exp(z)) < 1e-8; });
}

Complex GrowthFactor::operator()(Complex z) const {
  if (is_exponential_) return std::exp(z);
  return scheme_.implicit ? of_tableau(z) : of_plan(z);
}

/// With y = 1 and h = 1.
Complex GrowthFactor::of_plan(Complex z) const {
  std::vector<Complex> values;
  values.reserve(plan_.operations.size());
  for (const Operation& operation : plan_.operations) {
    const auto input = [&](std::size_t k = 0) {
      return operation.inputs[k] ? values[*operation.inputs[k]] : 0;
    };
    Complex value = 0;
    switch (operation.kind) {
      case Operation::Kind::start: value = 1; break;
      case Operation::Kind::time_derivative: break;
      case Operation::Kind::rhs:
      case Operation::Kind::multiply: value = z * input(); break;
      case Operation::Kind::solve: value = input() / (1.0 - operation.number * z); break;
      case Operation::Kind::pseudo_inverse: value = z == 0.0 ? 0 : input() / z; break;
      case Operation::Kind::phi:
        for (std::size_t k = 0; k < operation.inputs.size(); ++k) {
          if (input(k) != 0.0) value += scalar_phi(k, operation.number * z) * input(k);
        }
        break;
      case Operation::Kind::combine:
        for (const PlanTerm& term : operation.terms) value += term.coefficient * values[term.vector];
    }
    values.push_back(value);
  }
  return values[plan_.result];
}

/// The stages solve (I - z A) u = 1, and R = 1 + z b . u. Plane rotations make the system triangular.
Complex GrowthFactor::of_tableau(Complex z) const {
  const Tableau& tableau = *scheme_.implicit;
  const std::size_t s = tableau.stages();
  std::vector<Complex> entries(s * (s + 1), 1.0);
  const auto m = [&](std::size_t i, std::size_t j) -> Complex& { return entries[i * (s + 1) + j]; };
  for (std::size_t i = 0; i < s; ++i) {
    for (std::size_t j = 0; j < s; ++j) m(i, j) = (i == j ? 1.0 : 0.0) - z * tableau.a(i, j);
  }
  for (std::size_t j = s; j-- > 0;) {
    for (std::size_t i = 0; i < j; ++i) {
      if (m(i, j) == 0.0) continue;
      const double size = std::sqrt(std::norm(m(i, j)) + std::norm(m(j, j)));
      const Complex cosine = m(j, j) / size;
      const Complex sine = m(i, j) / size;
      for (std::size_t k = 0; k <= s; ++k) {
        const Complex upper = cosine * m(i, k) - sine * m(j, k);
        m(j, k) = std::conj(sine) * m(i, k) + std::conj(cosine) * m(j, k);
        m(i, k) = upper;
      }
    }
  }
  Complex sum = 0;
  for (std::size_t i = 0; i < s; ++i) {
    for (std::size_t j = 0; j < i; ++j) m(i, s) -= m(i, j) * m(j, s);
    m(i, s) /= m(i, i);
    sum += tableau.b[i] * m(i, s);
  }
  return tableau.is_stiffly_accurate() ? m(s - 1, s) : 1.0 + z * sum;
}

std::vector<Complex> GrowthFactor::poles() const {
  std::vector<Complex> result;
  for (const Operation& operation : plan_.operations) {
    if (operation.kind == Operation::Kind::solve) result.emplace_back(1 / operation.number);
  }
  if (!scheme_.implicit) return result;
  for (const Tableau::Block block : scheme_.implicit->blocks()) {
    const auto eigen = eigensystem(scheme_.implicit->a.diagonal_block(block.first, block.size));
    for (const Complex value : eigen ? eigen->values : std::vector<Complex>()) {
      if (std::abs(value) > 1e-7) result.push_back(1.0 / value);
    }
  }
  return result;
}

Stability stability_of(const Scheme& scheme) {
  const GrowthFactor r(scheme);
  Stability result{.r_infinity = limit_at_minus_infinity(r), .real_interval = first_growth(r, -1)};
  // By the maximum principle it is enough to look along the imaginary axis, far out, and at the poles. A pole
  // on the left may cancel, and one on the right may raise a narrow peak on the axis.
  result.a_stable =
      result.r_infinity && std::abs(*result.r_infinity) <= 1 && !result.real_interval &&
      !first_growth(r, {0, 1}) && std::ranges::none_of(r.poles(), [&](Complex pole) {
        return amplifies(r, pole.real() < 0 ? pole * (1 + 1e-5) : Complex(0, pole.imag() + 1e-3));
      });
  result.l_stable = result.a_stable && result.r_infinity == 0;
  return result;
}

double bdf_growth(int order, std::complex<double> z) {
  // In the variable d = 1 - 1/r, the sum of d^j / j is z. Its roots come from the iteration of Durand and
  // Kerner.
  constexpr int iterations = 60;
  std::vector<Complex> roots;
  for (int k = 0; k < order; ++k)
    roots.push_back(std::pow(Complex(0.4, 0.9), k) * std::pow(1 + std::abs(z), 1.0 / order));
  for (int iteration = 0; iteration < iterations; ++iteration) {
    for (Complex& root : roots) {
      Complex residual = 0;
      for (int j = order; j >= 1; --j) residual = (residual + 1.0 / j) * root;
      Complex slope = 1.0 / order;
      for (const Complex& other : roots) slope *= &other == &root ? 1 : root - other;
      root -= (residual - z) / slope;
    }
  }
  double largest = 0;
  for (const Complex root : roots) largest = std::max(largest, 1 / std::abs(1.0 - root));
  return largest;
}

StabilityMap map_stability(const Scheme& scheme) {
  if (scheme.multistep) {
    const double reach = 4.0 * scheme.order;  // the unstable region of each order lies within this
    StabilityMap map{even_points(-reach / 2, reach, StabilityMap::columns),
                     even_points(0, 0.75 * reach, StabilityMap::rows),
                     {}};
    for (const double y : map.imaginary) {
      for (const double x : map.real) map.size.push_back(bdf_growth(scheme.order, {x, y}));
    }
    return map;
  }
  const GrowthFactor r(scheme);
  double left = -2;
  double right = 2;
  double top = 2;
  for (const Complex z : outline(r)) {
    left = std::min(left, z.real());
    right = std::max(right, z.real());
    top = std::max(top, z.imag());
  }
  const double margin = (right - left) / 8;
  StabilityMap map{even_points(left - margin, right + margin, StabilityMap::columns),
                   even_points(0, 1.25 * top, StabilityMap::rows),
                   {}};
  for (const double y : map.imaginary) {
    for (const double x : map.real) {
      const double size = std::abs(r({x, y}));
      map.size.push_back(std::isnan(size) ? infinity : size);
    }
  }
  return map;
}

}  // namespace stiffbench
