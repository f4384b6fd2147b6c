#include "solve/result_check.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "model/diagnosis.hpp"
#include "solve/integrator.hpp"
#include "solve/reference_backend.hpp"
#include "solve/rounding_noise.hpp"

namespace stiffbench {
namespace {

/// Errors add up along the span, so only one that is this many times another, or rtol, is a surprise.
constexpr double surprising_multiple = 100;
/// The pilot is no more accurate than this, so no smaller error is looked for.
constexpr double least_surprise = 1e-3;
/// An error of a tenth is a surprise at any tolerance.
constexpr double most_unsurprising = 0.1;
/// An error of this many surprises, against the state's peak, is no result at all.
constexpr double gross_multiple = 10;
/// The tighter run's rtol is well below the least surprise, and above the rounding of doubles.
constexpr double loosest_check = 1e-7;
constexpr double tightest_check = 1e-13;
/// It may take this many times the steps of a pilot run.
constexpr std::uint64_t check_effort = 10;

/// Goes to t, or to a terminal event before it.
Outcome run_to(Integrator& integrator, double t) {
  const Outcome outcome = integrator.advance(t);
  return integrator.has_ended() ? Outcome::reached : outcome;
}

/// Whether rounding in f can move a state by a notable fraction of its peak.
Objection check_rounding(Backend& backend, const Pilot& pilot, double rtol) {
  // A round time may lie on a jump, where any rounding would seem to matter. So f is taken this much earlier.
  constexpr double fraction_earlier = 1e-8;
  const Model& model = backend.model();
  const std::size_t n = model.size();
  RoundingNoise noise(backend);
  std::vector<double> total(n);
  std::vector<double> worst(n);
  std::vector<std::size_t> when(n);
  for (std::size_t k = 0; k < pilot.times.size(); ++k) {
    const In y = block(pilot.samples, k, n);
    const double interval = pilot.times[k] - (k > 0 ? pilot.times[k - 1] : model.span[0]);
    const double clock = model.clock(pilot.times[k]) - fraction_earlier * interval;
    const std::vector<double> times = noise.response_times(clock, y, std::abs(interval));
    const std::vector<double> rounding = rounding_of_rhs(model, clock, y);
    for (std::size_t i = 0; i < n; ++i) {
      // A state that should stay at 0 is nothing but rounding, and none the worse for it.
      if (pilot.zero_below[i] > 0 && pilot.peak[i] <= pilot.zero_below[i]) continue;
      const double fraction = rounding[i] * times[i] / std::max(pilot.peak[i], pilot.usual[i]);
      total[i] += fraction;
      if (fraction > worst[i]) when[i] = k;
      worst[i] = std::max(worst[i], fraction);
    }
  }
  const auto i = static_cast<std::size_t>(std::ranges::max_element(total) - total.begin());
  if (!(total[i] > std::min(surprising_multiple * std::max(rtol, notable_noise), least_surprise))) return {};
  return {
      fmt::format(
          "{}; that can change the result by {:.1g} of its size, so write the equation in a form that does "
          "not cancel",
          explain_rounding(model, model.clock(pilot.times[when[i]]), block(pilot.samples, when[i], n), i),
          total[i]),
      total[i] > least_surprise};
}

}  // namespace

Objection check_result(const Model& model, const Pilot& pilot, const Tolerances& tolerances, double t, In y) {
  const auto backend = make_reference_backend(model, false);
  if (Objection found = check_rounding(*backend, pilot, tolerances.rtol); !found.text.empty()) return found;
  const double surprise =
      std::clamp(surprising_multiple * tolerances.rtol, least_surprise, most_unsurprising);
  if (!pilot.times.empty() && pilot.times.back() == t &&
      largest_gap(pilot, y, In(pilot.samples).last(y.size())).fraction <= surprise)
    return {};

  const Limits limits{.steps = check_effort * pilot_steps(model)};
  const double rtol = std::clamp(tolerances.rtol / surprising_multiple, tightest_check, loosest_check);
  Integrator tighter = make_radau5_integrator(*backend, pilot.tolerances(rtol), limits);
  const Outcome outcome = run_to(tighter, t);
  if (outcome == Outcome::step_limit) {
    return {
        fmt::format("the check could not be finished, as a tighter run got only to t = {:.6g} in {} steps; "
                    "run it again with a lower rtol, and compare",
                    tighter.time().hi, limits.steps)};
  }
  if (outcome != Outcome::reached)
    return {"a tighter run " + tighter.explain(outcome), outcome == Outcome::step_vanished};
  const In truth = tighter.state();
  const auto [fraction, i] = largest_gap(pilot, y, truth);
  if (fraction <= surprise) return {};

  const std::string gap = fmt::format("{} ends at {:.6g}, but at {:.6g} in a tighter run; ",
                                      model.state_names()[i], y[i], truth[i]);
  if (tolerances.atol_of(i) > surprise * pilot.floor[i])
    return {gap + fmt::format("it matters down to {:.1g}, so lower atol or leave it out", pilot.floor[i])};
  Integrator peer = make_radau5_integrator(*backend, tolerances, limits);
  if (run_to(peer, t) != Outcome::reached ||
      largest_gap(pilot, peer.state(), truth).fraction > fraction / surprising_multiple)
    return {gap + "the model magnifies small errors, so lower rtol or shorten the span"};
  const double gross = gross_multiple * std::max(surprising_multiple * tolerances.rtol, least_surprise);
  return {
      gap +
          "a plain run of radau5 does far better at this tolerance, so this one's estimate missed its error",
      std::abs(y[i] - truth[i]) > gross * pilot.peak[i]};
}

}  // namespace stiffbench
