#include "reference/flow.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "reference/precise_method.hpp"
#include "solve/default_tolerances.hpp"

namespace stiffbench {
namespace {

/// About half the spacing of doubles.
constexpr double precise_rtol = 1e-16;
/// In doubles the tolerance bounds an estimate of order 5, so the true error is far below it.
constexpr double tight_rtol = 1e-10;
/// A second run at this many times that tolerance measures how far.
constexpr double check_looseness = 100;
/// The loose run's steps are this much longer, as the estimate goes with the sixth power of the step.
constexpr double loose_stride = 2.15;
/// The tight run's steps are at least this much shorter, or both runs could make the same error.
constexpr double least_refinement = 1.5;

}  // namespace

Integrator make_reference_integrator(Backend& backend, Out errors, double looseness, OnBreaks on_breaks) {
  const bool precise = !errors.empty();
  // Iterative solves leave all that they may, which in a loose run would swamp its distance from a tight one.
  return {backend,
          precise ? precise_method(errors) : radau_method(reference_stages, std::sqrt(tight_rtol)),
          reference_tolerances(backend.model(), looseness * (precise ? precise_rtol : tight_rtol)),
          {},
          on_breaks};
}

Flow::Flow(std::unique_ptr<Backend> backend, bool precise) : backend_(std::move(backend)), errors_(width()) {
  if (precise) precise_.emplace(make_reference_integrator(*backend_, errors_, 1, OnBreaks::ignore));
}

void Flow::advance(FlowState& state, std::uint64_t most_steps, bool wants_error) {
  precise_ ? advance_precisely(state, most_steps) : advance_in_doubles(state, most_steps, wants_error);
}

void Flow::advance_precisely(FlowState& state, std::uint64_t most_steps) {
  Integrator& integrator = *precise_;
  integrator.set_limits({.steps = most_steps});
  std::ranges::fill(errors_, 0.0);
  for (std::size_t lane = 0; lane < width(); ++lane) {
    integrator.place(lane, state.t.get(lane),
                     {lane_of(state.y.hi, lane, width()), lane_of(state.y.lo, lane, width())});
    integrator.propose(infinity, lane);  // most pairs take one step
    integrator.aim(lane, state.end.get(lane));
  }
  integrator.finish();
  for (std::size_t lane = 0; lane < width(); ++lane) {
    state.t.set(lane, integrator.time(lane));
    state.error[lane] = integrator.outcome(lane) == Outcome::reached ? errors_[lane] : infinity;
  }
  std::ranges::copy(integrator.precise_state().hi, state.y.hi.begin());
  std::ranges::copy(integrator.precise_state().lo, state.y.lo.begin());
}

void Flow::advance_in_doubles(FlowState& state, std::uint64_t most_steps, bool wants_error) {
  const DoubleDouble start = state.t.get(0);
  const DoubleDouble end = state.end.get(0);
  state.error[0] = 0;
  const Model& model = backend_->model();
  if (model.ahead(start, end) <= 0) return;
  Array rough;
  Limits limits{.steps = most_steps};
  if (wants_error) {
    Integrator check = integrator_in_doubles(check_looseness, state, limits, loose_stride * state.step);
    double longest = 0;
    const Outcome outcome = check.advance(end, [&, before = start]() mutable {
      longest = std::max(longest, model.ahead(std::exchange(before, check.time()), check.time()));
    });
    if (outcome != Outcome::reached) return void(state.error[0] = infinity);
    rough.assign(check.state().begin(), check.state().end());
    limits.longest_step = std::min(model.ahead(start, end) / 2, longest / least_refinement);
  }
  Integrator fine = integrator_in_doubles(1, state, limits, state.step);
  if (fine.advance(end) != Outcome::reached) state.error[0] = infinity;
  state.t.set(0, fine.time());
  state.step = fine.next_step();
  std::ranges::copy(fine.state(), state.y.hi.begin());
  // Each stage of each step rounds anew, and the two runs may do so alike.
  const double rounding = epsilon * static_cast<double>(reference_stages * fine.accepted());
  for (std::size_t i = 0; i < rough.size(); ++i) {
    state.error[0] =
        std::max(state.error[0], std::abs(rough[i] - state.y.hi[i]) + rounding * std::abs(rough[i]));
  }
  model.group().max_each(state.error);
}

/// Made anew for each advance: two sets of factors at once could fill the memory.
Integrator Flow::integrator_in_doubles(double looseness, const FlowState& state, const Limits& limits,
                                       double step) {
  const Model& model = backend_->model();
  Integrator result = make_reference_integrator(*backend_, {}, looseness, OnBreaks::ignore);
  result.restart(state.t.get(0), state.y.hi, limits);
  // Past the initial transient most advances take a step or two, and creeping up to that would cost
  // factorisations.
  if (state.t.hi[0] == model.span[0]) return result;
  const double distance = model.ahead(state.t.get(0), state.end.get(0));
  const double longest = std::min(step > 0 ? step : distance, limits.longest_step);
  result.propose(distance / std::ceil(0.99 * distance / longest));
  return result;
}

bool has_precise_flow(const Model& model) {
  return model.precise && model.group().alone() && model.size() <= largest_precise_model;
}

std::unique_ptr<Flow> make_flow(const Model& model, bool batched) {
  const bool precise = has_precise_flow(model);
  return std::make_unique<Flow>(make_reference_backend(model, batched && precise), precise);
}

}  // namespace stiffbench
