#include "reference/flow.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "reference/precise_flow.hpp"
#include "solve/integrator.hpp"
#include "solve/pilot.hpp"
#include "solve/radau_method.hpp"

namespace stiffbench {
namespace {

constexpr double tight_rtol = 1e-10;
constexpr double loose_rtol = 1e-8;
/// The loose run's steps are this much longer, as the estimate goes with the sixth power of the step.
constexpr double loose_stride = 2.15;
/// The tight run's steps are at least this much shorter, or both runs could make the same error.
constexpr double least_refinement = 1.5;

bool is_tiny(const Model& model) {
  return model.group().alone() && model.size() <= largest_precise_model;
}

/// Radau IIA of order 9 in doubles. The tolerance bounds an estimate of order 5, so the true error is far
/// below it; a second run with longer steps measures how far.
class DoubleFlow final : public Flow {
 public:
  DoubleFlow(const Model& model, double looseness)
      : backend_(make_reference_backend(model, false)),
        looseness_(looseness),
        delicate_(delicate_sizes(model)) {}

  [[nodiscard]] std::size_t width() const override { return 1; }
  [[nodiscard]] Backend& backend() const override { return *backend_; }

  void advance(FlowState& state, std::uint64_t most_steps, bool wants_error,
               const std::function<void()>& on_step) override {
    const DoubleDouble start = state.t.get(0);
    const DoubleDouble end = state.end.get(0);
    state.error[0] = 0;
    const Model& model = backend_->model();
    if (model.ahead(start, end) <= 0) return;
    Array rough;
    Limits limits{.steps = most_steps};
    if (wants_error) {
      Integrator check = integrator(loose_rtol * looseness_, state, limits, loose_stride * state.step);
      double longest = 0;
      const Outcome outcome = check.advance(end, [&, before = start]() mutable {
        longest = std::max(longest, model.ahead(std::exchange(before, check.time()), check.time()));
      });
      if (outcome != Outcome::reached) return void(state.error[0] = infinity);
      rough.assign(check.state().begin(), check.state().end());
      limits.longest_step = std::min(model.ahead(start, end) / 2, longest / least_refinement);
    }
    Integrator fine = integrator(tight_rtol * looseness_, state, limits, state.step);
    const std::function<void()> keep = [&] {
      state.t.set(0, fine.time());
      state.step = fine.next_step();
      std::ranges::copy(fine.state(), state.y.hi.begin());
      if (on_step) on_step();
    };
    while (model.ahead(fine.time(), state.end.get(0)) > 0) {
      if (fine.attempt(end, keep) != Outcome::reached) return void(state.error[0] = infinity);
    }
    for (std::size_t i = 0; i < rough.size(); ++i) {
      state.error[0] =
          std::max(state.error[0], std::abs(rough[i] - state.y.hi[i]) + epsilon * std::abs(rough[i]));
    }
    model.group().max_each(state.error);
  }

 private:
  /// Made anew for each advance: two sets of factors at once could fill the memory.
  Integrator integrator(double rtol, const FlowState& state, const Limits& limits, double step) {
    const Model& model = backend_->model();
    const double size = std::max(negligible_size(model), 1e-2 * largest_moving(model, state.y.hi));
    Tolerances tolerances{rtol, rtol * size};
    // Iterative solves leave all that they may, which in the loose run would swamp the distance of the two.
    tolerances.newton_share = std::sqrt(tight_rtol * looseness_);
    for (const double own : delicate_) tolerances.atol_by_state.push_back(rtol * std::min(own, size));
    Integrator result(*backend_, make_radau_method(*backend_, reference_stages, tolerances), tolerances, {},
                      OnBreaks::ignore);
    result.restart(state.t.get(0), state.y.hi, limits);
    // Past the initial transient most advances take a step or two, and creeping up to that would cost
    // factorisations.
    if (state.t.hi[0] == model.span[0]) return result;
    const double distance = model.ahead(state.t.get(0), state.end.get(0));
    const double longest = std::min(step > 0 ? step : distance, limits.longest_step);
    result.propose(distance / std::ceil(0.99 * distance / longest));
    return result;
  }

  std::unique_ptr<Backend> backend_;
  double looseness_;
  std::vector<double> delicate_;
};

}  // namespace

bool has_precise_flow(const Model& model) {
  return model.precise && is_tiny(model);
}

std::unique_ptr<Backend> make_reference_backend(const Model& model, bool batched) {
  if (is_tiny(model)) return make_backend(model, {.kind = BackendOptions::Kind::simd}, batched);
  // Iterative solves tell the sizes of fields apart, but not those of single states.
  const bool delicate = !model.space && (has_pilot_runs(model) || !delicate_sizes(model).empty());
  return make_backend(model,
                      {.kind = BackendOptions::Kind::krylov,
                       .petsc_prefix = reference_prefix,
                       .role = delicate ? SolverRole::direct_reference : SolverRole::reference},
                      batched);
}

std::unique_ptr<Flow> make_flow(const Model& model, bool batched, double looseness) {
  if (has_precise_flow(model)) return make_precise_flow(make_reference_backend(model, batched), looseness);
  return std::make_unique<DoubleFlow>(model, looseness);
}

double largest_moving(const Model& model, In y, std::size_t stride) {
  double largest = 0;
  for (std::size_t i = 0; i < model.size(); ++i) {
    if (model.events.empty() || !std::ranges::binary_search(model.resting, i % model.variables.size()))
      largest = std::max(largest, std::abs(y[i * stride]));
  }
  return model.group().max(largest);
}

double negligible_size(const Model& model) {
  const double largest = largest_moving(model, model.initial);
  return std::min(100 * model.grid.atol, largest > 0 ? 1e-6 * largest : infinity);
}

}  // namespace stiffbench
