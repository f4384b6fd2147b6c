#include "events/breaks.hpp"

#include <algorithm>
#include <utility>

#include "model/diagnosis.hpp"
#include "model/forcing.hpp"

namespace stiffbench {

Breaks::Breaks(Backend& backend, const Tolerances& tolerances)
    : model_(backend.model()),
      board_(model_, backend.held(), tolerances),
      finder_(backend, board_, tolerances.rtol),
      events_(model_, backend.held()) {}

Break Breaks::start(DoubleDouble t, Out y) {
  board_.reset();
  events_.reset(model_);
  finder_.forget_slope();
  trouble_.clear();
  next_change_ = next_stop_ = now_ = model_.clock(t);
  return arrive(t, y);
}

DoubleDouble Breaks::stop(DoubleDouble end) const {
  // One that is within rounding of the end is met there.
  if (!next_stop_ || has_come(model_, model_.clock(end), *next_stop_)) return end;
  return model_.time_at(*next_stop_);
}

double Breaks::longest_step(double clock) const {
  return longest_step_at(model_, features_, clock);
}

void Breaks::look_ahead(bool timed, Break found, In y) {
  const bool settable = std::ranges::any_of(model_.shapes, &PulseShape::settable);
  if (model_.shapes.empty() || !(timed || (settable && found != Break::none))) return;
  const double end = model_.clock(model_.span[1]);
  const double next = (settable ? next_stop_ : next_change_).value_or(end);
  features_ = features_between(model_, now_, model_.before(next, end) ? next : end, y);
}

double Breaks::cut(const TakenStep& step) {
  return share_ = finder_.cut(step);
}

Break Breaks::settle(Out y) {
  const auto examine = [&] { events_.examine(now_, y); };
  const bool moved = board_.update(now_, y, examine);
  bool fired = false;
  for (examine(); const Event* event = events_.fire_next(now_, y); examine()) {
    fired = true;
    board_.reassess(event->targets, now_, y);
    board_.update(now_, y);
  }
  board_.note_firing(fired);
  return fired ? Break::event : moved ? Break::branch : Break::none;
}

Break Breaks::arrive(DoubleDouble t, Out y) {
  const double clock = model_.clock(t);
  const bool pushed = std::exchange(share_, 1) == 0;
  if (model_.before(now_, clock)) now_ = clock;
  if (model_.located.members.empty() && !(next_stop_ && has_come(model_, *next_stop_, clock)))
    return Break::none;

  Break result = pushed ? Break::branch : Break::none;
  bool timed = false;
  do {
    const bool due = next_change_ && has_come(model_, *next_change_, clock);
    timed = timed || due;
    if (due && model_.before(now_, *next_change_)) now_ = *next_change_;
    const Break found = settle(y);
    result = std::max(result, found);
    // An event can change a parameter that a timed switch uses.
    if (due || (found == Break::event && !model_.timed.states.empty()))
      next_change_ = next_timed_change(model_, board_, now_, y);
  } while (next_change_ && has_come(model_, *next_change_, clock) && events_.trouble().empty());

  next_stop_ = events_.next_time();
  if (next_change_ && (!next_stop_ || model_.before(*next_change_, *next_stop_))) next_stop_ = next_change_;
  look_ahead(timed, result, y);
  if (result != Break::none) finder_.forget_slope();
  trouble_ = events_.trouble();
  if (const auto which = board_.chattering()) {
    trouble_ =
        describe_switch(model_, *which) +
        (board_.fires_event(*which)
             ? " chatters, and so its event fires without end; add a condition under which it stops"
             : " chatters, as both branches push the solution back onto the switch; smooth it, as with "
               "tanh, or give it a dead band with two events");
  }
  return result;
}

bool Breaks::blame_busiest(std::uint64_t turns) {
  board_.blame_busiest(turns);
  if (const auto which = board_.chattering())
    trouble_ = describe_switch(model_, *which) +
               " chatters ever faster; smooth it, as with tanh, or end the span sooner";
  return chatters();
}

void Breaks::restore_resting(In y0, Out y1) const {
  for (const std::size_t variable : model_.resting) {
    for (std::size_t i = variable; i < y0.size(); i += model_.variables.size()) y1[i] = y0[i];
  }
}

}  // namespace stiffbench
