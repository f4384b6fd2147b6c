// The flow: the true solution from a given state over a given time.
#pragma once

#include "solve/integrator.hpp"

namespace stiffbench {

/// One point of a trajectory in each lane, and where it is to go.
struct FlowState {
  PreciseArray t;
  PreciseArray end;
  PreciseArray y;
  /// The estimated error that the last `advance` added, in the largest component. Infinite if it failed; such
  /// a lane stays where it stopped.
  Array error;
  /// The length of the next step, as a flow with one lane has left it, or 0. It only saves work.
  double step = 0;

  FlowState(std::size_t n, std::size_t width) : t(width), end(width), y(n * width), error(width) {}
};

/// The true solution, as nearly as it can be had. It depends on the model alone, not on a study's back end.
/// It stays on the branches that its back end holds, and fires no events.
class Flow {
 public:
  /// If it is `precise`, the back end's model must be.
  Flow(std::unique_ptr<Backend> backend, bool precise);

  [[nodiscard]] std::size_t width() const { return backend_->width(); }
  [[nodiscard]] Backend& backend() const { return *backend_; }
  /// Takes each lane to its end in `most_steps` at most. Without `wants_error`, the error may be left at 0
  /// where that is cheaper.
  void advance(FlowState& state, std::uint64_t most_steps, bool wants_error);

 private:
  void advance_precisely(FlowState& state, std::uint64_t most_steps);
  void advance_in_doubles(FlowState& state, std::uint64_t most_steps, bool wants_error);
  Integrator integrator_in_doubles(double looseness, const FlowState& state, const Limits& limits,
                                   double step);

  std::unique_ptr<Backend> backend_;
  Array errors_;
  std::optional<Integrator> precise_;
};

/// Radau IIA of order 9. It is in double-doubles if it is given `errors`, to which it adds those of its
/// steps. `looseness` multiplies the tolerance. The distance from a looser run estimates the global error.
Integrator make_reference_integrator(Backend& backend, Out errors, double looseness, OnBreaks on_breaks);

inline constexpr std::size_t largest_precise_model = 100;
/// Only PETSc options that start with this reach the solvers of the reference and of the base grid.
inline constexpr const char* reference_prefix = "ref_";

/// Whether the model's flow is computed in double-doubles, a batch of lanes at a time.
bool has_precise_flow(const Model& model);

std::unique_ptr<Backend> make_reference_backend(const Model& model, bool batched);
std::unique_ptr<Flow> make_flow(const Model& model, bool batched);

/// The size below which a state's error need not be small against that state.
double negligible_size(const Model& model);

/// The largest size among the states, where state i is y[i * stride]. Those that only events change are left
/// out, since a rate constant says nothing of the size of an amount.
double largest_moving(const Model& model, In y, std::size_t stride = 1);

}  // namespace stiffbench
