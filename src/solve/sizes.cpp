#include "solve/sizes.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {

Tolerances Sizes::tolerances(double rtol) const {
  Tolerances result{.rtol = rtol, .guessed = guessed};
  for (std::size_t i = 0; i < floor.size(); ++i)
    result.atol_by_state.push_back(std::max({rtol * floor[i], noise[i], smallest_atol}));
  result.atol = std::ranges::min(result.atol_by_state);
  return result;
}

void Sizes::set_floors(const Model& model) {
  for (auto* values : {&peak, &usual, &noise}) spread_over_fields(model, *values);
  const double typical = typical_size(largest_by_variable(model, usual));
  for (std::size_t i = 0; i < usual.size(); ++i) {
    // A state that was never seen to leave 0 may yet do so.
    if (usual[i] == 0) usual[i] = typical > 0 ? typical : 1;
    if (const auto given = model.scales.find(i % model.variables.size()); given != model.scales.end())
      usual[i] = std::min(usual[i], given->second);
    floor.push_back(floor_fraction * usual[i]);
  }
}

Gap largest_gap(const Sizes& sizes, In y, In truth) {
  Gap largest;
  for (std::size_t at = 0; at < std::min(y.size(), truth.size()); ++at) {
    const std::size_t i = at % sizes.usual.size();
    const double fraction = (std::abs(y[at] - truth[at]) - noise_margin * sizes.noise[i]) /
                            std::max(std::abs(truth[at]), sizes.usual[i]);
    if (fraction > largest.fraction) largest = {fraction, i};
  }
  return largest;
}

void raise_peaks(In y, std::vector<double>& peak) {
  peak.resize(y.size());
  for (std::size_t i = 0; i < y.size(); ++i) peak[i] = std::max(peak[i], std::abs(y[i]));
}

std::vector<double> largest_by_variable(const Model& model, In by_state) {
  std::vector<double> largest(model.variables.size());
  for (std::size_t i = 0; i < by_state.size(); ++i)
    largest[i % largest.size()] = std::max(largest[i % largest.size()], std::abs(by_state[i]));
  model.group().max_each(largest);
  return largest;
}

void spread_over_fields(const Model& model, std::vector<double>& values) {
  if (!model.space) return;
  const std::vector<double> largest = largest_by_variable(model, values);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = largest[i % largest.size()];
}

double typical_size(In values) {
  std::vector<double> sizes;
  for (const double value : values) {
    if (value != 0) sizes.push_back(std::abs(value));
  }
  if (sizes.empty()) return 0;
  const auto middle = sizes.begin() + (std::ssize(sizes) - 1) / 2;
  std::ranges::nth_element(sizes, middle);
  return *middle;
}

}  // namespace stiffbench
