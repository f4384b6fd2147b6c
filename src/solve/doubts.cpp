#include "solve/doubts.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace stiffbench {
namespace {

/// Errors add up along the span, so only one far beyond the tolerance is a surprise.
constexpr double surprising_multiple = 100;
constexpr double least_surprise = 1e-3;
constexpr double most_unsurprising = 0.1;
/// An error beyond both of these, against rtol and against the state's peak, is no result at all.
constexpr double gross_multiple = 1000;
constexpr double gross_share = 1e-2;

struct Gap {
  double share = 0;
  std::size_t state = 0;
};

/// Against each state's size there, or the size below which it does not matter.
Gap largest_gap(const Model& model, In y, In truth) {
  const Pilot& pilot = pilot_of(model);
  Gap largest;
  for (std::size_t i = 0; i < y.size(); ++i) {
    const double floor = pilot.usual[i] + 1e-300;
    const double share =
        std::abs(y[i] - truth[i]) / (std::max(std::abs(truth[i]), floor) + 1e6 * pilot.noise[i]);
    if (share > largest.share) largest = {share, i};
  }
  return largest;
}

}  // namespace

Doubt find_doubt(const Model& model, const Tolerances& tolerances, double t, In y) {
  if (!has_pilot_runs(model) || y.empty()) return {};
  const Pilot& pilot = pilot_of(model);
  if (pilot.rounding_error > surprising_multiple * tolerances.rtol || pilot.rounding_error > least_surprise) {
    return {fmt::format(
                "{}; that can change the result by {:.1g} of its size, so write the equation in a form that "
                "does not cancel",
                pilot.rounding, pilot.rounding_error),
            pilot.rounding_error > least_surprise};
  }
  const double surprise =
      std::clamp(surprising_multiple * tolerances.rtol, least_surprise, most_unsurprising);
  const std::size_t seen = pilot.samples.size() / y.size();
  if (seen == default_time_count && t == model.span[1] &&
      largest_gap(model, y, block(pilot.samples, seen - 1, y.size())).share <= surprise) {
    return {};
  }
  const Tolerances tighter = pilot_tolerances(pilot, std::clamp(tolerances.rtol / 100, 1e-13, 1e-7));
  const auto backend = make_pilot_backend(model);
  Integrator check = make_pilot_integrator(*backend, tighter, 10 * pilot_steps(model));
  const Outcome outcome = check.advance(t);
  if (outcome == Outcome::step_limit) return {};
  if (outcome != Outcome::reached)
    return {"a tighter run " + check.explain(outcome), outcome == Outcome::step_vanished};
  const auto [share, state] = largest_gap(model, y, check.state());
  if (share <= surprise) return {};
  const std::string gap = fmt::format("{} ends at {:.6g}, but at {:.6g} in a tighter run; ",
                                      model.state_names()[state], y[state], check.state()[state]);
  if (tolerances.atol_of(state) > surprise * pilot.size[state])
    return {gap + fmt::format("it matters down to {:.1g}, so lower atol or leave it out", pilot.size[state])};
  Integrator peer = make_pilot_integrator(*backend, tolerances, 10 * pilot_steps(model));
  if (peer.advance(t) != Outcome::reached ||
      largest_gap(model, peer.state(), check.state()).share > share / 100)
    return {gap + "the model magnifies small errors, so lower rtol or shorten the span"};
  return {
      gap +
          "a plain run of radau5 does far better at this tolerance, so this one's estimate missed its error",
      std::abs(y[state] - check.state()[state]) >
          std::max(gross_multiple * tolerances.rtol, gross_share) * pilot.peak[state]};
}

}  // namespace stiffbench
