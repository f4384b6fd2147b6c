// One scheme from the start of the span through a list of output times, with adaptive or with fixed steps.
#pragma once

#include "solve/integrator.hpp"
#include "solve/pilot.hpp"

namespace stiffbench {

/// Point `index` of `count` steps of equal length.
double evenly_spaced(std::array<double, 2> span, std::uint64_t index, std::uint64_t count);
/// Point `index` of `count` even steps along the model's time axis.
double time_on_axis(const Model& model, std::uint64_t index, std::uint64_t count);

inline constexpr std::size_t default_time_count = 20;
/// Evenly spaced on the time axis. The last is the end of the span.
std::vector<double> default_times(const Model& model);
/// The user's times in the order of integration, each once. Refuses those outside the span.
std::vector<double> checked_times(const Model& model, std::vector<double> times);

/// What --atol says: nothing, one number, a number for each state or field, or numbers for some by name.
struct AtolChoice {
  std::vector<double> values;
  Parameters by_name;
};

using DefaultAtol = Tolerances (*)(const Model&, double rtol);

/// Refuses a choice that does not fit the model. `otherwise` serves the states that it leaves out.
Tolerances tolerances_for(const Model& model, double rtol, const AtolChoice& atol,
                          DefaultAtol otherwise = default_tolerances);

struct SpanSetting {
  /// If not 0, this many steps along the time axis, without error control. An output time inside a step
  /// splits it.
  std::uint64_t fixed_steps = 0;
  Tolerances tolerances = {};
  JacobianChoice jacobian = JacobianChoice::step;
};

struct SpanObserver {
  using Callback = std::function<void(double t, In y)>;
  Callback on_output = {};
  Callback on_step = {};
  /// Called with where and why the run stopped short, if it did.
  std::function<void(const std::string&)> on_stop = {};
  /// Called with the state after the events of the start.
  Callback on_start = {};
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

/// Steps end on each of the `count` times that `time` gives, and the run ends on the last.
SpanRun run_span(Backend& backend, const Scheme& scheme, const SpanSetting& setting, std::uint64_t count,
                 const std::function<double(std::uint64_t)>& time, const Limits& limits,
                 const SpanObserver& observer);

/// A few words for a table.
const char* describe(Outcome outcome);

}  // namespace stiffbench
