#include "reference/true_solution.hpp"

#include <algorithm>
#include <cmath>

#include "solve/default_tolerances.hpp"
#include "solve/integrator.hpp"

namespace stiffbench {
namespace {

/// A pass is then several times better than the one before, so their distance is the error of that one.
constexpr double least_tightening = 10;
constexpr double most_tightening = 1e3;
/// Below this, rounding takes over.
constexpr double tightest_rtol = 1e-13;
/// Above this, two passes could agree on a wrong branch of the solution.
constexpr double loosest_rtol = 1e-5;
/// A stiff state is right at the ends of a step however long that is. So a step is halved until its quartics
/// are within this many times the tolerance, which is still far below the error that is asked for.
constexpr double quartic_slack = 2;
constexpr int most_halvings = 12;
/// A dense solution stays below about 400 MB.
constexpr std::uint64_t most_quartics = 10'000'000;
constexpr std::uint64_t fewest_pass_steps = 10'000;

struct Pass {
  TrueSolution solution;
  StateSizes sizes;
  bool finished = false;
};

/// Tight enough for the model, for the member's start, and for the peaks that an earlier pass saw.
Tolerances pass_tolerances(const Model& nominal, const Member& member, double rtol,
                           std::vector<double> peak) {
  Tolerances tolerances = reference_tolerances(nominal, rtol);
  if (!has_pilot_runs(nominal)) return tolerances;
  const Sizes& sizes = pilot_of(nominal);
  const Tolerances own = member_tolerances(nominal, sizes, member, rtol);
  if (peak.empty()) peak = sizes.peak;
  spread_over_fields(nominal, peak);
  for (std::size_t i = 0; i < peak.size(); ++i) {
    double& atol = tolerances.atol_by_state[i];
    if (&member != &nominal) atol = std::min(atol, own.atol_of(i));
    if (peak[i] > sizes.zero_below[i])
      atol = std::min(atol, std::max({rtol * floor_fraction * peak[i], sizes.noise[i], smallest_atol}));
  }
  return tolerances;
}

class PassRun {
 public:
  PassRun(Backend& backend, const Member& member, const Tolerances& tolerances, const TruthRequest& request)
      : model_(backend.model()),
        tolerances_(tolerances),
        integrator_(make_radau5_integrator(backend, tolerances)),
        largest_(model_.variables.size()) {
    const DenseSolution empty(model_);
    if (request.along) pass_.solution.along = empty;
    const auto width = static_cast<std::uint64_t>(model_.group().max(static_cast<double>(empty.width())));
    integrator_.set_limits({std::min(request.most_steps, std::max(fewest_pass_steps, most_quartics / width)) +
                            request.times.size()});
    integrator_.start(0, member);
    pass_.solution.peak_times.assign(largest_.size(), model_.span[0]);
    see(model_.span[0], integrator_.state());
  }

  Pass through(In times) {
    for (const double t : times) {
      if (!advance(t)) return std::move(pass_);
      pass_.sizes.samples.insert(pass_.sizes.samples.end(), integrator_.state().begin(),
                                 integrator_.state().end());
    }
    pass_.finished = advance(model_.span[1]);
    // The state after any event at the very end.
    const In y = integrator_.state();
    if (auto& along = pass_.solution.along) along->add(model_.duration(), {y, y, y, y, y});
    return std::move(pass_);
  }

 private:
  void see(double t, In y) {
    raise_peaks(y, pass_.sizes.peak);
    for (std::size_t i = 0, v = 0; i < y.size(); ++i, v = v + 1 == largest_.size() ? 0 : v + 1) {
      if (std::abs(y[i]) <= largest_[v]) continue;
      largest_[v] = std::abs(y[i]);
      pass_.solution.peak_times[v] = t;
    }
  }

  bool advance(double end) {
    for (integrator_.aim(0, end); integrator_.running(0);) {
      const DoubleDouble from = integrator_.time();
      start_.assign(integrator_.state().begin(), integrator_.state().end());
      integrator_.step();
      if (integrator_.advanced(0)) record(from);
      if (integrator_.arrive(0) == Break::event) see(integrator_.time().hi, integrator_.state());
    }
    return integrator_.outcome(0) == Outcome::reached;
  }

  void record(DoubleDouble from) {
    const DoubleDouble to = integrator_.time();
    pass_.solution.steps.push_back(model_.ahead(model_.span[0], to));
    see(to.hi, integrator_.state());
    const Array middle = inside(from, to, 0.5, start_);
    if (pass_.solution.along)
      add_pieces(*pass_.solution.along, from, to, {start_, middle, integrator_.state()}, most_halvings);
  }

  /// A piece may be too short for doubles to name a time inside it.
  Array inside(DoubleDouble from, DoubleDouble to, double fraction, In fallback) {
    Array y(fallback.begin(), fallback.end());
    const double t = (from + (to - from).hi * fraction).hi;
    if (model_.ahead(from, t) <= 0 || model_.ahead(t, to) <= 0) return y;
    integrator_.interpolate(std::array{t}, y);
    see(t, y);
    return y;
  }

  /// `known` are the states at its start, middle and end.
  void add_pieces(DenseSolution& along, DoubleDouble from, DoubleDouble to, const std::array<In, 3>& known,
                  int halvings) {
    const auto& [start, middle, end] = known;
    const Array early = inside(from, to, 0.25, start);
    const Array late = inside(from, to, 0.75, start);
    const std::array<In, DenseSolution::nodes> nodes{start, early, middle, late, end};
    // The quartic is furthest off at about an eighth of the way, where Lagrange's formula has these weights.
    constexpr std::array weights{35.0 / 128, 140.0 / 128, -70.0 / 128, 28.0 / 128, -5.0 / 128};
    const Array probe = inside(from, to, 0.125, start);
    // The rounding of the times would be all that such a piece shows.
    const bool is_short = model_.ahead(from, to) * tolerances_.rtol < epsilon * std::abs(to.hi);
    bool fits = true;
    for (std::size_t i = 0; i < probe.size() && fits && !is_short; ++i) {
      double gap = -probe[i];
      for (std::size_t k = 0; k < nodes.size(); ++k) gap += weights[k] * nodes[k][i];
      fits =
          std::abs(gap) <= quartic_slack * (tolerances_.atol_of(i) + tolerances_.rtol * pass_.sizes.peak[i]);
    }
    if (halvings == 0 || model_.group().all(fits)) return along.add(model_.ahead(model_.span[0], to), nodes);
    const DoubleDouble half = (from + (to - from).hi / 2).hi;
    add_pieces(along, from, half, {start, early, middle}, halvings - 1);
    add_pieces(along, half, to, {middle, late, end}, halvings - 1);
  }

  const Model& model_;
  Tolerances tolerances_;
  Integrator integrator_;
  Pass pass_;
  std::vector<double> largest_;  // by variable
  Array start_;                  // of the step
};

}  // namespace

TrueSolution find_true_solution(const Model& nominal, Backend& backend, const Member& member,
                                const TruthRequest& request) {
  const WorkClock clock;
  const auto follow = [&](double rtol, const std::vector<double>& peak) {
    return PassRun(backend, member, pass_tolerances(nominal, member, rtol, peak), request)
        .through(request.times);
  };
  double rtol = std::clamp(request.error / 2, least_tightening * tightest_rtol, loosest_rtol);
  Pass loose = follow(rtol, {});
  if (!loose.finished) return {};
  for (double tightening = least_tightening; rtol > 2 * tightest_rtol;) {
    rtol = std::max(rtol / tightening, tightest_rtol);
    Pass tight = follow(rtol, loose.sizes.peak);
    if (!tight.finished) break;
    TrueSolution& found = tight.solution;
    found.at_times = reference_from_passes(nominal, {request.times.begin(), request.times.end()}, tight.sizes,
                                           loose.sizes, request.scales);
    found.error = std::ranges::max(found.at_times.scaled_error);
    if (found.along) {
      const double apart = found.along->distance(*loose.solution.along, found.at_times.scales).value;
      found.error = std::max(found.error, nominal.group().max(apart));
    }
    loose = std::move(tight);
    const double excess = loose.solution.error / request.error;
    if (excess <= 1) break;
    // One pass leaps to the tolerance that should do, and the next confirms it.
    tightening = tightening > least_tightening
                     ? least_tightening
                     : std::clamp(excess / least_tightening, least_tightening, most_tightening);
  }
  loose.solution.at_times.seconds = clock.seconds();
  return std::move(loose.solution);
}

}  // namespace stiffbench
