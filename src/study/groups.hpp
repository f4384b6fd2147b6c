// What --ranks-per-pair asks of a study: that it can be spread at all, and states that change hands.
#pragma once

#include "study/choices.hpp"

namespace stiffbench {

/// Refuses groups that the ranks or the back end do not allow, and settles on the krylov back end for them.
void prepare_groups(Settings& settings);
/// Refuses a model or scheme that the groups cannot take.
void check_groups_run(const Settings& settings, const Model& model, std::span<const Scheme> schemes);

/// Leaves what `run` needs of a model on rank 0 to describe its files, and frees the mesh and the pattern.
void keep_outline(Model& model);

/// Calls `visit` on each of the members that go by state.
template <class Visit>
void for_states_of(Scales& scales, Visit visit) {
  visit(scales.value);
}

template <class Visit>
void for_states_of(Trajectory& trajectory, Visit visit) {
  for (Checkpoint& checkpoint : trajectory.checkpoints) visit(checkpoint.hi);
  visit(trajectory.peak);
}

template <class Visit>
void for_states_of(SpanReference& reference, Visit visit) {
  visit(reference.y);
  for_states_of(reference.scales, visit);
}

// Tasks and their results have whole states, and a rank works on its part.

template <class T>
void keep_own_part(const Model& model, T& whole) {
  for_states_of(whole, [&](std::vector<double>& states) { states = model.part().cut(std::move(states)); });
}

/// Only the leading rank gets the states.
template <class T>
T joined(const Model& model, T part) {
  for_states_of(part, [&](std::vector<double>& states) { states = model.part().join(std::move(states)); });
  return part;
}

}  // namespace stiffbench
