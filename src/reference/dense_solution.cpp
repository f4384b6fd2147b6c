#include "reference/dense_solution.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace stiffbench {
namespace {

/// Neighbouring cells have like errors, so this many stand for a field of any size.
constexpr std::size_t most_cells_kept = 2048;
/// An error that a shift explains is found to within this factor.
constexpr double error_resolution = 1.02;
/// A quartic is flat at its top, so this many halvings find its height to rounding.
constexpr int halvings_to_top = 26;

double value_at(const double* c, double x) {
  return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])));
}

double slope_at(const double* c, double x) {
  return c[1] + x * (2 * c[2] + x * (3 * c[3] + x * 4 * c[4]));
}

/// The largest value of sign times the quartic between a and b. A step is too short to hold two tops.
double top_between(const double* c, double sign, double a, double b) {
  if (sign * slope_at(c, a) > 0 && sign * slope_at(c, b) < 0) {
    for (int i = 0; i < halvings_to_top; ++i) (sign * slope_at(c, (a + b) / 2) > 0 ? a : b) = (a + b) / 2;
  }
  return std::max(sign * value_at(c, a), sign * value_at(c, b));
}

}  // namespace

DenseSolution::DenseSolution(const Model& model) {
  if (model.space) spacing_ = divide_up(model.whole_size(), most_cells_kept);
  while (std::gcd(spacing_, model.variables.size()) > 1) ++spacing_;
  width_ = divide_up(model.size(), spacing_);
}

void DenseSolution::add(double end, const std::array<In, nodes>& states) {
  ends_.push_back(end);
  for (std::size_t i = 0; i < states[0].size(); i += spacing_) {
    // Newton's forward differences, multiplied out in x = k/4.
    std::array<double, nodes> d;
    for (std::size_t k = 0; k < nodes; ++k) d[k] = states[k][i];
    for (std::size_t order = 1; order < nodes; ++order) {
      for (std::size_t k = nodes - 1; k >= order; --k) d[k] -= d[k - 1];
    }
    coefficients_.insert(coefficients_.end(), {d[0], 4 * (d[1] - d[2] / 2 + d[3] / 3 - d[4] / 4),
                                               16 * ((d[2] - d[3]) / 2 + d[4] * 11 / 24),
                                               64 * (d[3] / 6 - d[4] / 4), 256 * d[4] / 24});
  }
}

DenseSolution::Place DenseSolution::locate(double t) const {
  const auto end = std::upper_bound(ends_.begin() + 1, ends_.end() - 1, t);
  const double start = *(end - 1);
  return {static_cast<std::size_t>(end - ends_.begin()) - 1,
          *end > start ? std::clamp((t - start) / (*end - start), 0.0, 1.0) : 1};
}

DenseSolution::Window DenseSolution::window(double t, double shift) const {
  const double reach = (shift + 4 * epsilon) * t;
  return {locate(t - reach), locate(t + reach)};
}

bool DenseSolution::reaches(const Window& window, std::size_t kept, double sign, double level) const {
  const auto& [from, to] = window;
  for (std::size_t piece = from.piece; piece <= to.piece; ++piece) {
    const double top = top_between(quartic(piece, kept), sign, piece == from.piece ? from.x : 0,
                                   piece == to.piece ? to.x : 1);
    if (top >= level) return true;
  }
  return false;
}

void DenseSolution::judge(double t, In y, std::size_t stride, const Scales& scales,
                          ScaledError& worst) const {
  const Place here = locate(t);
  std::optional<Window> allowed;
  for (std::size_t kept = 0, i = 0; kept < width_; ++kept, i += spacing_) {
    const double value = y[i * stride];
    if (!std::isfinite(value)) return void(worst = {infinity, i});
    const double truth = value_at(quartic(here.piece, kept), here.x);
    const double scale = std::max(std::abs(truth), scales.value[i]);
    double enough = std::abs(value - truth) / scale;
    if (enough <= worst.value) continue;
    const double sign = value > truth ? 1 : -1;
    if (!allowed) allowed = window(t, worst.value);
    if (reaches(*allowed, kept, sign, sign * value - worst.value * scale)) continue;
    for (double too_little = std::max(worst.value, epsilon * enough);
         enough > error_resolution * too_little;) {
      const double e = std::sqrt(too_little) * std::sqrt(enough);
      (reaches(window(t, e), kept, sign, sign * value - e * scale) ? enough : too_little) = e;
    }
    worst = {enough, i};
    allowed.reset();
  }
}

ScaledError DenseSolution::distance(const DenseSolution& other, const Scales& scales) const {
  ScaledError worst;
  std::vector<double> y(scales.value.size());
  for (std::size_t piece = 0; piece + 1 < other.ends_.size(); ++piece) {
    for (std::size_t kept = 0; kept < width_; ++kept) y[kept * spacing_] = *other.quartic(piece, kept);
    judge(other.ends_[piece], y, 1, scales, worst);
  }
  return worst;
}

}  // namespace stiffbench
