#include "step/stiff_order.hpp"

#include <cmath>

#include "model/model_file.hpp"
#include "scheme/stability.hpp"

namespace stiffbench {
namespace {

constexpr const char* prothero_robinson = R"toml(
span = [0, 1]
equations = "y' = lambda*(y - sin(t + 0.3)) + cos(t + 0.3)"
parameters.lambda = -1
initial.y = "sin(0.3)"
)toml";

/// Below this, the scheme's own rounding bends the slope.
constexpr double smallest_stiff_error = 2e-14;

/// NaN if a step fails.
double error_at_one(Stepper& stepper, int steps) {
  const double h = 1.0 / steps;
  std::array y{std::sin(0.3)};
  for (int i = 0; i < steps; ++i) {
    const std::array y0 = y;
    if (stepper.step_one(i * h, h, y0, y) != Status::ok) return not_a_number;
  }
  return std::abs(y[0] - std::sin(1.3));
}

}  // namespace

std::optional<StiffOrder> measure_stiff_order(const Scheme& scheme) {
  if (!(std::abs(GrowthFactor(scheme)(-1e6 / 16)) < 1.001)) return std::nullopt;
  for (const double lambda : {-1e6, -1e3}) {
    const Model model = load_model(Source{"probe", prothero_robinson}, {.parameters = {{"lambda", lambda}}});
    const auto backend = make_backend(model, {}, false);
    const auto stepper = make_stepper(*backend, scheme);
    int steps = 32;
    double error = error_at_one(*stepper, steps);
    while (error < smallest_stiff_error && steps > 2) error = error_at_one(*stepper, steps /= 2);
    if (error < smallest_stiff_error) break;
    const double order = std::log2(error_at_one(*stepper, steps / 2) / error);
    if (std::isfinite(order)) return StiffOrder{order, lambda, steps, error};
  }
  return std::nullopt;
}

}  // namespace stiffbench
