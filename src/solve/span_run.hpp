// One scheme from the start of the span through a list of output times, with adaptive or with fixed steps.
#pragma once

#include "solve/default_tolerances.hpp"
#include "solve/integrator.hpp"
#include "solve/time_axis.hpp"

namespace stiffbench {

enum class Stepping : std::uint8_t { adaptive, fixed };
inline const std::vector<std::string> stepping_names{"adaptive", "fixed"};

/// What --atol says: nothing, one number, a number for each state or field, or a share of each one's peak;
/// and numbers for some by name.
struct AtolChoice {
  std::vector<double> values = {};
  Parameters by_name = {};
  std::optional<double> per_peak = {};

  [[nodiscard]] bool empty() const { return values.empty() && by_name.empty() && !per_peak; }
};

/// By variable: what `per_peak` multiplies. It is the pilot's peak, or the scale that the model gives.
std::vector<double> rough_peaks(const Model& model);

/// By variable, with NaN for those that the choice leaves out. Refuses one that does not fit the model.
std::vector<double> given_atol(const Model& model, const AtolChoice& atol);
bool is_complete(In given);
Tolerances with_given_atol(const Model& model, const Tolerances& usual, In given);
/// The states that the choice leaves out get their `default_tolerances`.
Tolerances tolerances_for(const Model& model, double rtol, const AtolChoice& atol,
                          const Sizes* sizes = nullptr);

struct SpanSetting {
  /// If not 0, this many steps along the time axis, without error control.
  std::uint64_t fixed_steps = 0;
  Tolerances tolerances = {};
  JacobianChoice jacobian = JacobianChoice::step;
  /// Whether the output times are interpolated, so that they do not change the steps.
  bool interpolate = false;
};

Integrator make_integrator(Backend& backend, const Scheme& scheme, const SpanSetting& setting,
                           const Limits& limits);

struct SpanObserver {
  using Callback = std::function<void(double t, In y)>;
  Callback on_output = {};
  Callback on_step = {};
  /// Called with where and why the run stopped short, if it did.
  std::function<void(const std::string&)> on_stop = {};
  /// Called with the state after the events of the start.
  Callback on_start = {};
  /// Called where a terminal event has ended the run. If it is given, that run has `reached` its end.
  Callback on_terminal = {};
};

struct SpanRun {
  Outcome outcome = Outcome::reached;
  std::uint64_t accepted = 0;
  std::uint64_t rejected = 0;
  double reached = 0;
  /// CPU time, without that of setting up.
  double seconds = 0;
  Costs costs;
};

/// The model itself, on one lane, through the `count` times that `time` gives. The run ends on the last.
SpanRun run_span(Backend& backend, const Scheme& scheme, const SpanSetting& setting, std::uint64_t count,
                 const std::function<double(std::uint64_t)>& time, const Limits& limits,
                 const SpanObserver& observer);

}  // namespace stiffbench
