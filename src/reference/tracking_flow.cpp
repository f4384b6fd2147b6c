#include "reference/tracking_flow.hpp"

#include <algorithm>

namespace stiffbench {

TrackingFlow::TrackingFlow(const Model& model, double looseness)
    : model_(model),
      backend_(make_reference_backend(model, false)),
      state_(model.size(), 1),
      integrator_(make_reference_integrator(*backend_, has_precise_flow(model) ? Out(state_.error) : Out(),
                                            looseness, OnBreaks::follow)),
      last_break_(model.span[0]) {
  copy_state();
}

void TrackingFlow::copy_state() {
  state_.t.set(0, integrator_.time());
  state_.step = integrator_.next_step();
  std::ranges::copy(integrator_.precise_state().hi, state_.y.hi.begin());
  std::ranges::copy(integrator_.precise_state().lo, state_.y.lo.begin());
}

bool TrackingFlow::advance(double end, std::uint64_t most_steps, const std::function<void(Break)>& on_step) {
  const Breaks* breaks = integrator_.breaks(0);
  integrator_.set_limits({.steps = most_steps});
  for (integrator_.aim(0, end); integrator_.running(0);) {
    integrator_.step();
    if (integrator_.advanced(0)) {
      copy_state();
      on_step(Break::none);
    }
    if (breaks == nullptr) continue;
    // A `Flow` does not know the pulses that show only between two breaks, so it is given stops there.
    const bool near_pulse =
        2 * model_.ahead(last_break_, integrator_.time()) >= breaks->longest_step(model_.clock(last_break_));
    const Break found = std::max(integrator_.arrive(0), near_pulse ? Break::pulse : Break::none);
    if (found == Break::none) continue;
    last_break_ = integrator_.time();
    copy_state();
    on_step(found);
  }
  return integrator_.outcome(0) == Outcome::reached;
}

}  // namespace stiffbench
