#include "events/event_queue.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace stiffbench {
namespace {

/// At one time, beyond one for each event.
constexpr std::size_t most_firings_at_once = 10'000;

/// With more, a time that is no decimal would too often lie within rounding of one.
constexpr int decimal_digits = 12;
/// The largest power of ten that is a double.
constexpr int largest_exact_power = 22;
/// Of the interval. Far from 0 the clock is finer than the decimals of t, and must stay so.
constexpr double largest_shift = 1e-9;

/// The clock that is `count` intervals after `from`. Where only rounding sets that apart from a decimal time,
/// as 3 * 0.3 from 0.9, it is that time, which is what tables and conditions are written in.
double clock_after(const Model& model, double from, double count, double interval) {
  const double clock = from + model.direction() * count * interval;
  const double t = model.time_at(clock).hi;
  const double scale = std::max(std::abs(t), std::abs(from));
  if (interval == 0 || !std::isnormal(scale)) return clock;
  const int places = decimal_digits - 1 - static_cast<int>(std::floor(std::log10(scale)));
  const double unit = std::pow(10.0, std::clamp(places, 0, largest_exact_power));
  const double decimal = model.clock(std::round(t * unit) / unit);
  return std::abs(decimal - clock) <= std::min(2 * epsilon * scale, largest_shift * interval) ? decimal
                                                                                              : clock;
}

double value_from(TapeRunner& runner, double t, In y) {
  double value = 0;
  runner({&t, 1}, y, {&value, 1});
  return value;
}

}  // namespace

bool has_come(const Model& model, double time, double now) {
  return model.direction() * (time - now) <= 4 * epsilon * std::abs(now) + 1e-290;
}

EventQueue::EventQueue(const Model& model, Out held) : model_(model) {
  const auto runner = [](const Formula& formula) { return TapeRunner(formula.tape, plain_kernels()); };
  for (const Event& event : model_.events) {
    watches_.push_back(
        {runner(event.when), runner(event.values), runner(event.delay), runner(event.priority)});
    if (!event.when.empty()) conditional_.push_back(watches_.size() - 1);
    Watch& watch = watches_.back();
    for (TapeRunner* each : {&watch.when, &watch.values, &watch.delay, &watch.priority})
      each->follow(held, 1);
  }
}

void EventQueue::reset(const Member& member) {
  member_ = &member;
  scheduled_.clear();
  onsets_.clear();
  for (std::size_t e = 0; e < watches_.size(); ++e) {
    const Event& rule = model_.events[e];
    watches_[e].condition = rule.initially;
    watches_[e].passed = 0;
    watches_[e].met = not_a_number;
    schedule(e);
    const double onset = member.schedules[e].onset;
    if (rule.onset && (rule.initially ? onset > model_.clock(model_.span[0]) : !std::isnan(onset)))
      onsets_.emplace(onset, e);
  }
  ending_ = nullptr;
  pending_.clear();
  last_firing_ = not_a_number;
  trouble_.clear();
}

/// Puts the next of its set times on the agenda.
void EventQueue::schedule(std::size_t event) {
  const Schedule& rule = member_->schedules[event];
  const std::size_t passed = watches_[event].passed;
  if (rule.every == 0 && passed == rule.at.size()) return;
  const double time = rule.every > 0 ? clock_after(model_, model_.clock(model_.span[0]),
                                                   static_cast<double>(passed + 1), rule.every)
                                     : rule.at[passed];
  scheduled_.emplace(model_.direction() * time, event);
}

std::vector<double> EventQueue::values_of(std::size_t event, double t, In y) {
  const std::size_t targets = model_.events[event].targets.size();
  std::vector<double> values(targets * y.size() / model_.variables.size());
  Array room;
  y = model_.part().with_ghosts(y, room);
  for (std::size_t cell = 0; cell * targets < values.size(); ++cell) {
    const std::vector<double> inputs = model_.formulas->inputs(cell, t, y, member_->slots);
    watches_[event].values({&t, 1}, In(inputs).subspan(1), block(values, cell, targets));
  }
  return values;
}

void EventQueue::trigger(std::size_t event, double t, In y) {
  const Event& rule = model_.events[event];
  const double delay = rule.delay.empty() ? 0 : value_from(watches_[event].delay, t, y);
  if (!(delay >= 0)) {
    trouble_ = fmt::format("{} has a delay of {}, which must be 0 or more", rule.title, delay);
    return;
  }
  pending_.insert({model_.direction() * clock_after(model_, t, 1, delay),
                   {event, rule.values_at_trigger ? values_of(event, t, y) : std::vector<double>()}});
}

void EventQueue::examine(double t, In y, bool in_passing) {
  while (!scheduled_.empty() && has_come(model_, model_.direction() * scheduled_.begin()->first, t)) {
    const std::size_t e = scheduled_.extract(scheduled_.begin()).value().second;
    ++watches_[e].passed;
    schedule(e);
    trigger(e, t, y);
  }
  while (!onsets_.empty() && onsets_.begin()->first <= t)
    trigger(onsets_.extract(onsets_.begin()).value().second, t, y);
  for (const std::size_t e : conditional_) {
    Watch& watch = watches_[e];
    if ((value_from(watch.when, t, y) != 0) == watch.condition) {
      // A condition that outlasts the passing, as x >= 1 does, is an ordinary one.
      if (watch.condition) watch.met = not_a_number;
      continue;
    }
    watch.condition = !watch.condition;
    if (watch.condition && in_passing) watch.met = t;
    // An action that puts the state on the level which it has just passed does not make it arrive again.
    if (watch.condition && !in_passing && std::exchange(watch.met, not_a_number) == t) continue;
    if (watch.condition) {
      trigger(e, t, y);
    } else if (!model_.events[e].persistent) {
      std::erase_if(pending_, [&](const auto& entry) { return entry.second.event == e; });
    }
  }
}

const Event* EventQueue::fire_next(double t, Out y) {
  auto chosen = pending_.end();
  double highest = 0;
  for (auto entry = pending_.begin();
       entry != pending_.end() && has_come(model_, model_.direction() * entry->first, t); ++entry) {
    const std::size_t e = entry->second.event;
    const double priority =
        model_.events[e].priority.empty() ? -infinity : value_from(watches_[e].priority, t, y);
    if (std::isnan(priority)) trouble_ = fmt::format("the priority of {} is NaN", model_.events[e].title);
    if (chosen != pending_.end() &&
        (priority < highest || (priority == highest && e >= chosen->second.event)))
      continue;
    chosen = entry;
    highest = priority;
  }
  if (chosen == pending_.end() || !trouble_.empty()) return nullptr;
  const Firing firing = std::move(pending_.extract(chosen).mapped());
  const Event& rule = model_.events[firing.event];
  firings_then_ = t == last_firing_ ? firings_then_ + 1 : 1;
  last_firing_ = t;
  if (firings_then_ > most_firings_at_once + watches_.size()) {
    trouble_ = fmt::format("{} fires without end; events have fired more than {} times at this one time",
                           rule.title, most_firings_at_once);
  }
  const std::vector<double> values = rule.values_at_trigger ? firing.values : values_of(firing.event, t, y);
  const std::size_t targets = rule.targets.size();
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!std::isfinite(values[k]))
      trouble_ =
          fmt::format("{} sets {} to {}", rule.title, model_.variables[rule.targets[k % targets]], values[k]);
  }
  trouble_ = model_.group().first(std::move(trouble_));
  if (!trouble_.empty()) return nullptr;
  for (std::size_t k = 0; k < values.size(); ++k)
    y[k / targets * model_.variables.size() + rule.targets[k % targets]] = values[k];
  if (rule.terminal) ending_ = &rule;
  return &rule;
}

std::optional<double> EventQueue::next_time() const {
  std::optional<double> next;
  if (!pending_.empty() && pending_.begin()->first < infinity)
    next = model_.direction() * pending_.begin()->first;
  if (!scheduled_.empty() && (!next || scheduled_.begin()->first < model_.direction() * *next))
    next = model_.direction() * scheduled_.begin()->first;
  return next;
}

std::optional<double> EventQueue::next_onset() const {
  if (onsets_.empty() || onsets_.begin()->first > model_.clock(model_.span[1])) return std::nullopt;
  return onsets_.begin()->first;
}

}  // namespace stiffbench
