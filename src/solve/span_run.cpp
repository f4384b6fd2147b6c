#include "solve/span_run.hpp"

#include <algorithm>
#include <cmath>

#include "solve/lane_runs.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

/// The one run of the model itself, which the integrator has started.
class NominalRun final : public RunList {
 public:
  NominalRun(const Integrator& integrator, const SpanObserver& observer)
      : integrator_(integrator), observer_(observer) {}

  bool start(std::size_t /*lane*/) override { return !std::exchange(started_, true); }
  void step(std::size_t /*lane*/) override {
    if (observer_.on_step) observer_.on_step(integrator_.time().hi, integrator_.state());
  }
  void output(std::size_t /*lane*/, std::uint64_t /*index*/, double t, In y) override {
    last_output = t;
    if (observer_.on_output) observer_.on_output(t, y);
  }
  void finish(std::size_t /*lane*/, Outcome ending) override { outcome = ending; }

  Outcome outcome = Outcome::reached;
  double last_output = 0;

 private:
  const Integrator& integrator_;
  const SpanObserver& observer_;
  bool started_ = false;
};

}  // namespace

std::vector<double> rough_peaks(const Model& model) {
  const Sizes& sizes = pilot_of(model);
  std::vector<double> peaks = largest_by_variable(model, sizes.peak);
  const std::vector<double> zero_below = largest_by_variable(model, sizes.zero_below);
  const std::vector<double> usual = largest_by_variable(model, sizes.usual);
  for (std::size_t v = 0; v < peaks.size(); ++v) {
    if (peaks[v] <= zero_below[v]) peaks[v] = usual[v];
  }
  for (const auto& [v, scale] : model.scales) peaks[v] = scale < infinity ? scale : peaks[v];
  return peaks;
}

std::vector<double> given_atol(const Model& model, const AtolChoice& atol) {
  const std::vector<std::string>& names = model.variables;
  if (atol.values.size() > 1 && atol.values.size() != names.size()) {
    bad_input("--atol has {} numbers, but {} has {} states or fields ({}); give one for each, or name=value",
              atol.values.size(), model.name, names.size(), join_names(names));
  }
  std::vector<double> by_variable = atol.values;
  for (const double peak : atol.per_peak ? rough_peaks(model) : std::vector<double>())
    by_variable.push_back(std::max(*atol.per_peak * peak, smallest_atol));
  by_variable.resize(names.size(), atol.values.empty() ? not_a_number : atol.values[0]);
  for (const auto& [name, value] : atol.by_name) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) bad_input("--atol: unknown state '{}'{}", name, suggest(name, names, "states"));
    by_variable[static_cast<std::size_t>(found - names.begin())] = value;
  }
  return by_variable;
}

bool is_complete(In given) {
  return std::ranges::none_of(given, [](double value) { return std::isnan(value); });
}

Tolerances with_given_atol(const Model& model, const Tolerances& usual, In given) {
  Tolerances tolerances{usual.rtol};
  for (std::size_t i = 0; i < model.size(); ++i) {
    const double own = given[i % given.size()];
    tolerances.atol_by_state.push_back(std::isnan(own) ? usual.atol_of(i) : own);
  }
  tolerances.atol = model.group().min(std::ranges::min(tolerances.atol_by_state));
  return tolerances;
}

Tolerances tolerances_for(const Model& model, double rtol, const AtolChoice& atol, const Sizes* sizes) {
  if (atol.empty()) return default_tolerances(model, rtol, sizes);
  if (atol.values.size() == 1 && atol.by_name.empty()) return {rtol, atol.values[0]};
  const std::vector<double> given = given_atol(model, atol);
  return with_given_atol(
      model, is_complete(given) ? Tolerances{rtol} : default_tolerances(model, rtol, sizes), given);
}

Integrator make_integrator(Backend& backend, const Scheme& scheme, const SpanSetting& setting,
                           const Limits& limits) {
  if (setting.fixed_steps == 0)
    return {backend, adaptive_method(scheme, setting.jacobian), setting.tolerances, limits};
  // Tolerances then only say how finely switches are told apart.
  const Model& model = backend.model();
  return {backend, fixed_method(scheme, setting.fixed_steps, setting.jacobian),
          model.located.members.empty() ? Tolerances() : default_tolerances(model, Tolerances().rtol),
          limits};
}

SpanRun run_span(Backend& backend, const Scheme& scheme, const SpanSetting& setting, std::uint64_t count,
                 const std::function<double(std::uint64_t)>& time, const Limits& limits,
                 const SpanObserver& observer) {
  Integrator integrator = make_integrator(backend, scheme, setting, limits);
  if (observer.on_start) observer.on_start(integrator.time().hi, integrator.state());
  NominalRun nominal(integrator, observer);
  const WorkClock clock;
  run_lanes(integrator, {count, time, setting.interpolate}, nominal);
  if (nominal.outcome != Outcome::reached && integrator.has_ended() && observer.on_terminal) {
    nominal.outcome = Outcome::reached;
    nominal.last_output = integrator.time().hi;
    observer.on_terminal(nominal.last_output, integrator.state());
  }
  const bool reached = nominal.outcome == Outcome::reached;
  const SpanRun run{nominal.outcome,       integrator.accepted(),
                    integrator.rejected(), reached ? nominal.last_output : integrator.time().hi,
                    clock.seconds(),       integrator.costs()};
  if (!reached && observer.on_stop) observer.on_stop(integrator.explain(run.outcome));
  return run;
}

}  // namespace stiffbench
