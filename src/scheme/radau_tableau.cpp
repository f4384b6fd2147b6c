#include "scheme/radau_tableau.hpp"

#include <array>
#include <cmath>
#include <utility>

namespace stiffbench {
namespace {

/// P_s - P_(s-1) at 2x - 1, whose roots are the nodes.
DoubleDouble node_polynomial(std::size_t stages, DoubleDouble x) {
  const DoubleDouble shifted = x * 2.0 - 1.0;
  DoubleDouble before = 1;
  DoubleDouble current = shifted;
  for (std::size_t degree = 1; degree < stages; ++degree) {
    const auto k = static_cast<double>(degree);
    before = std::exchange(current, (shifted * current * (2 * k + 1) - before * k) / (k + 1));
  }
  return current - before;
}

std::vector<DoubleDouble> find_nodes(std::size_t stages) {
  constexpr int intervals = 64;
  std::vector<DoubleDouble> nodes;
  for (int i = 0; i + 1 < intervals; ++i) {
    DoubleDouble low = static_cast<double>(i) / intervals;
    double length = 1.0 / intervals;
    const bool negative = node_polynomial(stages, low).hi < 0;
    if ((node_polynomial(stages, low + length).hi < 0) == negative) continue;
    while ((length /= 2) > 1e-32) {
      if ((node_polynomial(stages, low + length).hi < 0) == negative) low = low + length;
    }
    nodes.push_back(low);
  }
  nodes.emplace_back(1);
  return nodes;
}

/// The coefficients of the polynomial with these roots, leaving one out, from the constant one up.
std::vector<double> product_of_roots(const std::vector<double>& roots, std::size_t left_out) {
  std::vector<double> product{1};
  for (std::size_t k = 0; k < roots.size(); ++k) {
    if (k == left_out) continue;
    product.push_back(0);
    for (std::size_t p = product.size(); p-- > 0;)
      product[p] = (p > 0 ? product[p - 1] : 0) - product[p] * roots[k];
  }
  return product;
}

}  // namespace

RadauTableau::RadauTableau(std::size_t stages)
    : nodes(find_nodes(stages)),
      a(stages, stages),
      a_low(stages, stages),
      dense(stages, stages + 1),
      normaliser_(stages, 1.0) {
  for (const DoubleDouble node : nodes) c.push_back(node.hi);
  for (std::size_t j = 0; j < stages; ++j) {
    normaliser_[j] = 1 / basis(j, c[j]);
    // a_ij is the integral from 0 to c_i of the Lagrange polynomial of node j.
    std::vector<DoubleDouble> lagrange{1.0};
    for (std::size_t k = 0; k < stages; ++k) {
      if (k == j) continue;
      lagrange.emplace_back();
      for (std::size_t p = lagrange.size(); p-- > 0;) {
        lagrange[p] = ((p > 0 ? lagrange[p - 1] : 0.0) - lagrange[p] * nodes[k]) / (nodes[j] - nodes[k]);
      }
    }
    for (std::size_t i = 0; i < stages; ++i) {
      DoubleDouble integral;
      for (std::size_t p = stages; p-- > 0;)
        integral = (integral + lagrange[p] / static_cast<double>(p + 1)) * nodes[i];
      a(i, j) = integral.hi;
      a_low(i, j) = integral.lo;
    }
  }
  for (std::size_t j = 0; j <= stages; ++j) {
    // For x times the polynomial p, q_k is minus the sum of the coefficients of p beyond the k-th.
    const std::vector<double> p = product_of_roots(c, j);
    double sum = 0;
    for (std::size_t k = p.size(); --k > 0;)
      dense(k - 1, j) = sum -= j < stages ? normaliser_[j] * p[k] : p[k] / p[0] / static_cast<double>(k + 1);
  }
}

const RadauTableau& radau_tableau(std::size_t stages) {
  static const std::array tableaux{RadauTableau(3), RadauTableau(5)};
  return tableaux.at((stages - 3) / 2);
}

double RadauTableau::basis_over_x(std::size_t j, double x) const {
  double product = normaliser_[j];
  for (std::size_t k = 0; k < c.size(); ++k) product *= k == j ? 1 : x - c[k];
  return product;
}

bool RadauTableau::matches(const Tableau& tableau) const {
  return tableau.stages() == c.size() && tableau.is_stiffly_accurate() && tableau.b_hat.empty() &&
         (a + -1 * tableau.a).norm() < 4 * epsilon;
}

}  // namespace stiffbench
