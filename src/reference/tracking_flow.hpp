#pragma once

#include "events/breaks.hpp"
#include "reference/flow.hpp"

namespace stiffbench {

/// The true solution from the start of the span onward, across all breaks.
class TrackingFlow {
 public:
  /// Fires the events of the start.
  explicit TrackingFlow(const Model& model, double looseness = 1);

  /// Calls `on_step` after each step, and once more with the kind of break after each break. Returns whether
  /// it got to the end.
  bool advance(double end, std::uint64_t most_steps, const std::function<void(Break)>& on_step);

  [[nodiscard]] const FlowState& state() const { return state_; }
  [[nodiscard]] In branches() const { return flow_->backend().branches(); }

 private:
  bool advance_to_break(DoubleDouble stop, std::uint64_t& steps_left,
                        const std::function<void(Break)>& on_step);
  Break arrive();

  const Model& model_;
  std::unique_ptr<Flow> flow_;
  FlowState state_;
  std::optional<Breaks> breaks_;
};

}  // namespace stiffbench
