#include "events/breaks.hpp"

#include <algorithm>
#include <utility>

#include "model/diagnosis.hpp"
#include "model/forcing.hpp"

namespace stiffbench {
namespace {

std::optional<double> earlier(const Model& model, std::optional<double> a, std::optional<double> b) {
  return b && (!a || model.before(*b, *a)) ? b : a;
}

}  // namespace

Breaks::Breaks(Backend& backend, std::size_t lane, const ErrorNorm& norm)
    : backend_(backend),
      lane_(lane),
      model_(backend.model()),
      held_(model_.held_at_start(model_)),
      y_(model_.size()),
      board_(model_, held_, norm),
      finder_(model_, board_, norm.rtol()),
      events_(model_, held_) {}

Break Breaks::start(const Member& member, DoubleDouble t, PreciseOut y) {
  std::ranges::copy(member.slots, Out(held_).last(member.slots.size()).begin());
  board_.reset();
  finder_.reset();
  events_.reset(member);
  ended_ = false;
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
  return longest_step_at(model_, pulses_, clock);
}

void Breaks::look_ahead(bool timed, Break found, In y) {
  const bool settable = std::ranges::any_of(model_.shapes, &PulseShape::settable);
  if (model_.shapes.empty() || !(timed || (settable && found != Break::none))) return;
  const double end = model_.clock(model_.span[1]);
  const double next = (settable ? next_stop_ : next_change_).value_or(end);
  pulses_ = pulses_between(model_, now_, model_.before(next, end) ? next : end, y,
                           In(held_).subspan(model_.switches.size()));
}

double Breaks::cut(const TakenStep& step) {
  return fraction_ = finder_.cut(step);
}

Break Breaks::settle(Out y) {
  const auto examine = [&] { events_.examine(now_, y); };
  const bool moved = board_.update(now_, y, [&] { events_.examine(now_, y, true); });
  bool fired = false;
  for (examine(); const Event* event = events_.fire_next(now_, y); examine()) {
    fired = true;
    board_.reassess(event->targets, now_, y);
    board_.update(now_, y);
  }
  board_.note_firing(fired);
  return fired ? Break::event : moved ? Break::branch : Break::none;
}

Break Breaks::arrive(DoubleDouble t, PreciseOut y) {
  const double clock = model_.clock(t);
  if (model_.before(now_, clock)) now_ = clock;
  if (model_.located.members.empty() && !(next_stop_ && has_come(model_, *next_stop_, clock)))
    return Break::none;
  const std::size_t width = backend_.width();
  for (std::size_t i = 0; i < y_.size(); ++i) y_[i] = y.hi[i * width + lane_];
  const Break found = pass(clock, y_);
  backend_.hold(lane_, held_);
  for (std::size_t i = 0, at = lane_; found == Break::event && i < y_.size(); ++i, at += width) {
    if (std::exchange(y.hi[at], y_[i]) != y_[i] && !y.lo.empty()) y.lo[at] = 0;
  }
  return found;
}

Break Breaks::pass(double clock, Out y) {
  Break result = std::exchange(fraction_, 1) == 0 ? Break::branch : Break::none;
  bool timed = false;
  // An action must read the time that its event was set for, even if the step ended a rounding sooner.
  if (const auto set = events_.next_time(); set && has_come(model_, *set, clock) && model_.before(now_, *set))
    now_ = *set;
  do {
    const bool due = next_change_ && has_come(model_, *next_change_, clock);
    timed = timed || due;
    if (due && model_.before(now_, *next_change_)) now_ = *next_change_;
    const Break found = settle(y);
    result = std::max(result, found);
    // An event can change a parameter that a timed switch uses.
    if (due || (found == Break::event && !model_.timed.states.empty()))
      next_change_ = earlier(model_, next_timed_change(model_, board_, now_, y), events_.next_onset());
  } while (next_change_ && has_come(model_, *next_change_, clock) && events_.trouble().empty());

  next_stop_ = earlier(model_, events_.next_time(), next_change_);
  look_ahead(timed, result, y);
  trouble_ = events_.trouble();
  ended_ = trouble_.empty() && events_.ending() != nullptr;
  if (ended_) {
    trouble_ = events_.ending()->title +
               " is terminal, but this needs the solution over the whole span; end the span before that time";
  } else if (const auto which = board_.chattering()) {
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

}  // namespace stiffbench
