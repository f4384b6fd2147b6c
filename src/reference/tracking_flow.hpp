#pragma once

#include "reference/flow.hpp"

namespace stiffbench {

/// The true solution from the start of the span onward, across all breaks.
class TrackingFlow {
 public:
  /// Fires the events of the start. `looseness` multiplies the tolerance.
  explicit TrackingFlow(const Model& model, double looseness = 1);

  /// Calls `on_step` after each step, and once more with the kind of break after each break. Returns whether
  /// it got to the end.
  bool advance(double end, std::uint64_t most_steps, const std::function<void(Break)>& on_step);

  [[nodiscard]] const FlowState& state() const { return state_; }
  [[nodiscard]] In branches() const { return backend_->branches(); }

 private:
  void copy_state();

  const Model& model_;
  std::unique_ptr<Backend> backend_;
  FlowState state_;
  Integrator integrator_;
  DoubleDouble last_break_;
};

}  // namespace stiffbench
