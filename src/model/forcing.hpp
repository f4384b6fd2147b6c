// Pulses of the smooth functions of t in f, found ahead of the steps so that none jumps one.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

/// The nodes that can hold a pulse.
std::vector<PulseShape> pulse_shapes(const Model& model);

/// Those of the model's `shapes` over the whole span, from the member's initial state.
std::vector<Pulse> find_pulses(const Model& model, const Member& member);
/// Whether they can differ from member to member.
bool pulses_vary(const Model& model);

/// The pulses between two breaks, given the state at the first. There a pulse can show that the
/// whole span hid: one that starts on a switch, or that is timed from an event. `slots` are the member's,
/// or empty for the nominal ones.
std::vector<Pulse> pulses_between(const Model& model, double from, double to, In y, In slots = {});

/// The longest step from this time on the model's clock. Steps halve their way towards a pulse, and double
/// on the way out, where it has a tail.
double longest_step_at(const Model& model, std::span<const Pulse> pulses, double clock);

}  // namespace stiffbench
