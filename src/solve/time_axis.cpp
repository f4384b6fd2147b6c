#include "solve/time_axis.hpp"

#include <algorithm>
#include <cmath>

#include "support/error.hpp"

namespace stiffbench {
namespace {

/// A logarithmic axis cannot start at or below 0. There, it is logarithmic from this fraction of the span on.
constexpr double linear_fraction = 1e-9;

}  // namespace

double evenly_spaced(std::array<double, 2> span, std::uint64_t index, std::uint64_t count) {
  if (index >= count) return span[1];
  return span[0] + (span[1] - span[0]) * static_cast<double>(index) / static_cast<double>(count);
}

double time_on_axis(const Model& model, std::uint64_t index, std::uint64_t count) {
  if (model.time_axis != "log" || index >= count) return evenly_spaced(model.span, index, count);
  const auto [start, end] = model.span;
  const double x = static_cast<double>(index) / static_cast<double>(count);
  if (start > 0 && end > 0) return start * std::pow(end / start, x);
  return start + (end - start) * std::expm1(-x * std::log(linear_fraction)) / (1 / linear_fraction - 1);
}

std::vector<double> default_times(const Model& model) {
  std::vector<double> times;
  for (std::size_t k = 1; k <= default_time_count; ++k)
    times.push_back(time_on_axis(model, k, default_time_count));
  return times;
}

void check_within_span(const Model& model, In times, std::string_view dashes) {
  for (const double t : times) {
    if (std::isnan(t)) bad_input("{}times: one of them is NaN", dashes);
    if (model.before(t, model.span[0]) || model.before(model.span[1], t)) {
      bad_input("{0}times: {1} lies outside the span of {2}, {3} to {4}; {0}span changes that", dashes, t,
                model.name, model.span[0], model.span[1]);
    }
  }
}

std::vector<double> checked_times(const Model& model, std::vector<double> times) {
  check_within_span(model, times, "--");
  std::ranges::sort(times, [&](double a, double b) { return model.before(a, b); });
  times.erase(std::unique(times.begin(), times.end()), times.end());
  return times;
}

}  // namespace stiffbench
