#include "reference/span_reference.hpp"

#include <algorithm>
#include <cmath>

#include "reference/grid.hpp"
#include "solve/integrator.hpp"
#include "solve/reference_backend.hpp"
#include "solve/span_run.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

constexpr double second_pass_looseness = 100;
constexpr std::uint64_t most_pass_steps = 20'000'000;
/// Passes this far apart no longer drift in proportion to their errors, and may meet again by chance.
constexpr double unrelated = 1e-2;

/// The samples are the states at `times`. The peaks are of the whole span.
StateSizes follow(const Model& model, In times, double looseness) {
  StateSizes pass;
  TrackingFlow flow(model, looseness);
  const FlowState& state = flow.state();
  raise_peaks(state.y.hi, pass.peak);
  const auto advance = [&](double end) {
    if (!flow.advance(end, most_pass_steps, [&](Break) { raise_peaks(state.y.hi, pass.peak); }))
      throw ModelFailure(explain_lost_reference(model, state.t.hi[0]));
  };
  for (const double t : times) {
    advance(t);
    pass.samples.insert(pass.samples.end(), state.y.hi.begin(), state.y.hi.end());
  }
  advance(model.span[1]);
  return pass;
}

}  // namespace

std::size_t SpanReference::trusted_times(double accuracy) const {
  const auto lost = std::ranges::find_if(scaled_error, [&](double each) { return !(each <= accuracy); });
  return static_cast<std::size_t>(lost - scaled_error.begin());
}

SpanReference reference_from_passes(const Model& model, std::vector<double> times, StateSizes tight,
                                    const StateSizes& loose, const Scales* scales) {
  const std::size_t n = model.size();
  for (std::size_t i = 0; i < n; ++i) tight.error.push_back(2 * std::abs(tight.peak[i] - loose.peak[i]));
  for (std::size_t at = 0; at < tight.samples.size(); ++at)
    tight.error[at % n] = std::max(tight.error[at % n], 2 * std::abs(tight.samples[at] - loose.samples[at]));

  SpanReference reference{.times = std::move(times),
                          .y = tight.samples,
                          .scales = scales != nullptr ? *scales : find_scales(model, tight)};
  bool lost = false;
  for (std::size_t k = 0; k < reference.times.size(); ++k) {
    const In y = reference.state(k);
    const In rough = block(loose.samples, k, n);
    double error = 0;
    for (std::size_t i = 0; i < n; ++i)
      error = std::max(error, std::abs(y[i] - rough[i]) + epsilon / 2 * std::abs(y[i]));
    const double scaled = model.group().max(reference.scales.error(rough, y).value) + epsilon / 2;
    lost = lost || scaled > unrelated;
    reference.error.push_back(
        model.group().max(lost ? std::max(error, 2 * std::ranges::max(tight.peak)) : error));
    reference.scaled_error.push_back(lost ? std::max(scaled, 2.0) : scaled);
  }
  return reference;
}

SpanReference find_span_reference(const Model& model, std::vector<double> times) {
  const WorkClock clock;
  // Radau5 finds out much sooner than the reference if there is no solution to follow, and says why. On a
  // large model it would cost as much as a pass.
  if (model.grid.kind == GridSettings::Kind::adaptive && has_pilot_runs(model)) (void)radau_steps(model);
  StateSizes tight = follow(model, times, 1);
  const StateSizes loose = follow(model, times, second_pass_looseness);
  SpanReference reference = reference_from_passes(model, std::move(times), std::move(tight), loose);
  reference.seconds = clock.seconds();
  return reference;
}

SpanReference find_default_reference(const Model& model) {
  SpanReference reference = find_span_reference(model, default_times(model));
  reference.scales.notes.insert(0, note_on_missed_peaks(model, reference.scales, reference.y));
  return reference;
}

Scales scales_along(const Model& model, const Trajectory& trajectory) {
  std::vector<double> times = default_times(model);
  // The checkpoint before a time may be a break, where a state is often 0.
  const bool needs_passes =
      may_hold_noise(model, trajectory.peak) || (model.has_breaks() && has_precise_flow(model));
  if (trajectory.error < infinity && needs_passes) return find_span_reference(model, std::move(times)).scales;
  StateSizes sizes{.peak = trajectory.peak};
  for (const double t : times) {
    const std::vector<double>& y = trajectory.before(model, t).hi;
    sizes.samples.insert(sizes.samples.end(), y.begin(), y.end());
  }
  return find_scales(model, sizes);
}

std::string explain_lost_reference(const Model& model, double t) {
  std::string text = fmt::format("{} has no reference solution beyond t = {}", model.name, t);
  const auto backend = make_reference_backend(model, false);
  const Tolerances tolerances = default_tolerances(model, model.grid.rtol);
  Integrator radau = make_radau5_integrator(*backend, tolerances, {.steps = 100'000});
  const Outcome outcome = radau.advance(model.span[1]);
  return outcome == Outcome::reached ? text : text + "; Radau5 " + radau.explain(outcome);
}

}  // namespace stiffbench
