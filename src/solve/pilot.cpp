#include "solve/pilot.hpp"

#include <algorithm>

#include "linear/simd/own_factors.hpp"
#include "linear/simd/simd.hpp"
#include "reference/flow.hpp"
#include "solve/pilot_runs.hpp"
#include "solve/span_run.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t largest_with_pilot_runs = 2000;

/// For a model that starts at 0: a thousandth of how far f could push it, since it may well be damped.
double size_from_forcing(const Model& model) {
  const auto evaluator = model.make_evaluator(plain_kernels());
  std::vector<double> f(model.size());
  double largest = 0;
  for (const double t : default_times(model)) {
    evaluator->rhs(std::array{model.clock(t)}, model.initial, f);
    for (const double slope : f) largest = std::fmax(largest, std::abs(slope));
  }
  return std::min(1e-3 * model.group().max(largest) * model.duration(), 1.0);
}

Pilot sizes_by_start(const Model& model) {
  Pilot pilot{.noise = std::vector<double>(model.size())};
  for (const double value : model.initial) pilot.peak.push_back(std::abs(value));
  if (model.group().max(std::ranges::max(pilot.peak)) == 0)
    pilot.peak.assign(model.size(), size_from_forcing(model));
  spread_over_fields(model, pilot.peak);
  const double largest = largest_moving(model, model.initial);
  for (const double peak : pilot.peak) {
    const double size = model.space ? peak : largest;
    pilot.size.push_back(share_of_usual * size);
    pilot.delicate.push_back(size > 0 && size < delicate_peak);
  }
  return pilot;
}

/// A model that is small enough for the runs is small enough for each rank of a group to make them alone.
Pilot pilot_by_runs(const Model& model) {
  if (model.group().alone()) return run_pilots(model);
  Pilot pilot;
  model.group().apart([&] { pilot = pilot_of(model.whole()); });
  for (auto* values : {&pilot.size, &pilot.noise, &pilot.usual, &pilot.peak, &pilot.samples})
    *values = model.part().cut(*values);
  pilot.delicate.erase(pilot.delicate.begin(), pilot.delicate.begin() + std::ptrdiff_t(model.part().first()));
  pilot.delicate.resize(model.size());
  return pilot;
}

}  // namespace

bool has_pilot_runs(const Model& model) {
  return model.whole_size() <= largest_with_pilot_runs;
}

std::unique_ptr<Backend> make_pilot_backend(const Model& model) {
  // Radau5 needs none of the full matrices that limit simd's size.
  if (!model.space && own_factors_pay(model))
    return make_simd_backend(model, kernels_for(chosen_instruction_set(), 1));
  return make_reference_backend(model, false);
}

Integrator make_pilot_integrator(Backend& backend, const Tolerances& tolerances, std::uint64_t most_steps) {
  return make_radau5_integrator(backend, tolerances, {.steps = most_steps});
}

std::uint64_t pilot_steps(const Model& model) {
  return std::clamp<std::uint64_t>(2'000'000 / (model.size() + model.pattern.nonzeros()), 2000, 50'000);
}

const Pilot& pilot_of(const Model& model) {
  if (!model.pilot) {
    model.pilot =
        std::make_shared<const Pilot>(has_pilot_runs(model) ? pilot_by_runs(model) : sizes_by_start(model));
  }
  return *model.pilot;
}

}  // namespace stiffbench
