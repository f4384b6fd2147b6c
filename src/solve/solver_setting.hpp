// How a user wants a model solved, before the defaults for that model are filled in.
#pragma once

#include "solve/span_run.hpp"

namespace stiffbench {

struct SolverSetting {
  double rtol = Tolerances().rtol;
  AtolChoice atol = {};
  /// If not 0, there are no tolerances.
  std::uint64_t fixed_steps = 0;
  JacobianChoice jacobian = JacobianChoice::step;
  bool interpolate = false;
  std::optional<std::uint64_t> max_steps = {};
  BackendOptions backend = {};

  /// Null stands for the model's `pilot_of`.
  [[nodiscard]] SpanSetting for_model(const Model& model, const Sizes* sizes = nullptr) const {
    return {fixed_steps, fixed_steps > 0 ? Tolerances() : tolerances_for(model, rtol, atol, sizes), jacobian,
            interpolate};
  }
  /// Each output time may cut a step short.
  [[nodiscard]] Limits limits(std::uint64_t output_times) const {
    return {max_steps.value_or(std::max(Limits().steps, fixed_steps)) + (interpolate ? 0 : output_times)};
  }
};

}  // namespace stiffbench
