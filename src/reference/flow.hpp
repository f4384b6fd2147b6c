// The flow: the true solution from a given state over a given time.
#pragma once

#include "solve/integrator.hpp"
#include "solve/reference_backend.hpp"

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

/// Whether the model's flow is computed in double-doubles, a batch of lanes at a time.
bool has_precise_flow(const Model& model);

std::unique_ptr<Flow> make_flow(const Model& model, bool batched);

}  // namespace stiffbench
