#include "reference/tracking_flow.hpp"

#include <algorithm>

#include "solve/pilot.hpp"

namespace stiffbench {

TrackingFlow::TrackingFlow(const Model& model, double looseness)
    : model_(model), flow_(make_flow(model, false, looseness)), state_(model.size(), 1) {
  std::ranges::copy(model.initial, state_.y.hi.begin());
  state_.t.set(0, model.span[0]);
  if (!model.has_breaks()) return;
  breaks_.emplace(flow_->backend(), study_tolerances(model, 1e-12));
  breaks_->start(model.span[0], state_.y.hi);
}

Break TrackingFlow::arrive() {
  const Array before = state_.y.hi;
  const Break found = breaks_->arrive(state_.t.get(0), state_.y.hi);
  for (std::size_t i = 0; i < before.size(); ++i) {
    if (state_.y.hi[i] != before[i]) state_.y.lo[i] = 0;
  }
  return found;
}

/// Leaves the state at `stop`, or at the first crossing before it, and not yet `arrive`d.
bool TrackingFlow::advance_to_break(DoubleDouble stop, std::uint64_t& steps_left,
                                    const std::function<void(Break)>& on_step) {
  FlowState from = state_;
  const Array resting = from.y.hi;
  // The flow cannot be asked for another step from inside its own, so the first request only ends it.
  bool suspect = false;
  const auto taken = [&](std::function<bool(double)> retake) {
    const DoubleDouble t = from.t.get(0);
    return TakenStep{model_.clock(t), (state_.t.get(0) - t).hi, from.y.hi, state_.y.hi, std::move(retake)};
  };
  double share = 1;
  state_.end.set(0, stop);
  flow_->advance(state_, steps_left, false, [&] {
    steps_left -= steps_left > 0 ? 1 : 0;
    breaks_->restore_resting(resting, state_.y.hi);
    share = breaks_->cut(taken([&](double) { return !(suspect = true); }));
    if (share != 1) return state_.end.set(0, state_.t.get(0));
    on_step(Break::none);
    from = state_;
  });
  if (state_.error[0] == infinity) return false;
  if (suspect) {
    const double h = (state_.t.get(0) - from.t.get(0)).hi;
    share = breaks_->cut(taken([&](double part) {
      state_.y.hi.assign(from.y.hi.begin(), from.y.hi.end());
      state_.y.lo = from.y.lo;
      state_.t = from.t;
      state_.end.set(0, from.t.get(0) + part * h);
      flow_->advance(state_, steps_left, false, {});
      breaks_->restore_resting(resting, state_.y.hi);
      return state_.error[0] < infinity;
    }));
  }
  if (!(share > 0)) state_ = from;
  if (suspect && share > 0) on_step(Break::none);
  return !std::isnan(share);
}

bool TrackingFlow::advance(double end, std::uint64_t most_steps, const std::function<void(Break)>& on_step) {
  if (!breaks_) {
    state_.end.set(0, end);
    flow_->advance(state_, most_steps, false, [&] { on_step(Break::none); });
    return state_.error[0] < infinity;
  }
  while (breaks_->trouble().empty() && model_.ahead(state_.t.get(0), end) > 0) {
    const DoubleDouble t = state_.t.get(0);
    const DoubleDouble stop = breaks_->stop(end);
    const double longest = breaks_->longest_step(model_.clock(t));
    const bool careful = 1.01 * longest < model_.ahead(t, stop);
    if (!advance_to_break(careful ? t + model_.direction() * longest : stop, most_steps, on_step))
      return false;
    const Break found = std::max(arrive(), careful ? Break::feature : Break::none);
    if (found != Break::none) on_step(found);
  }
  return breaks_->trouble().empty();
}

}  // namespace stiffbench
