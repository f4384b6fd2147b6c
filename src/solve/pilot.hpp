// Cheap runs over the span that find how small each state may get before it stops mattering, so that default
// tolerances need no units.
#pragma once

#include "solve/integrator.hpp"

namespace stiffbench {

/// A state's size is this share of what it usually is.
inline constexpr double share_of_usual = 1e-2;

/// By state.
struct Pilot {
  /// Below this size its error need not be small against itself.
  std::vector<double> size;
  /// What rounding adds to it where it is small.
  std::vector<double> noise;
  /// Its size over most of the span, or after it has come back from a dip. Empty without runs.
  std::vector<double> usual;
  /// Its largest size, or that of its field.
  std::vector<double> peak;
  /// Whether it is so small, or gets so small before it matters, that a usual atol would lose it.
  std::vector<bool> delicate;
  /// The states, roughly, at those of the default times that were reached.
  std::vector<double> samples;
  /// If rounding in f can move a state by a notable share of its peak: that share, and the cause.
  double rounding_error = 0;
  std::string rounding;
};

/// It is made once, and depends on the model alone.
const Pilot& pilot_of(const Model& model);
/// If not, the model is too large for the runs to be cheap, and the pilot goes by its initial state.
bool has_pilot_runs(const Model& model);
/// The most steps that one of the runs takes.
std::uint64_t pilot_steps(const Model& model);

/// What the runs use, and so do those that check a result. They depend on the model alone.
std::unique_ptr<Backend> make_pilot_backend(const Model& model);
Integrator make_pilot_integrator(Backend& backend, const Tolerances& tolerances, std::uint64_t most_steps);

Tolerances pilot_tolerances(const Pilot& pilot, double rtol);
/// With no atol given: [grid]'s if it has one, in proportion to rtol, and else the pilot's.
Tolerances default_tolerances(const Model& model, double rtol);
/// [grid]'s atol in proportion to rtol, also where that is only its default; then it is lowered for the
/// delicate states.
Tolerances study_tolerances(const Model& model, double rtol);
/// The sizes of the delicate states and infinity for the others, or nothing if there is none to lower.
std::vector<double> delicate_sizes(const Model& model);

}  // namespace stiffbench
