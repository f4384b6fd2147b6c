#include "events/event_queue.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace stiffbench {
namespace {

/// At one time, beyond one for each event.
constexpr std::size_t most_firings_at_once = 10'000;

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
    Watch& watch = watches_.back();
    for (TapeRunner* each : {&watch.when, &watch.values, &watch.delay, &watch.priority})
      each->follow(held, 1);
  }
}

void EventQueue::reset(const Member& member) {
  member_ = &member;
  for (std::size_t e = 0; e < watches_.size(); ++e) {
    watches_[e].condition = model_.events[e].initially;
    watches_[e].passed = 0;
  }
  pending_.clear();
  last_firing_ = not_a_number;
  trouble_.clear();
}

std::optional<double> EventQueue::scheduled(std::size_t event) const {
  const Schedule& rule = member_->schedules[event];
  const std::size_t passed = watches_[event].passed;
  if (rule.every > 0)
    return model_.clock(model_.span[0]) + model_.direction() * static_cast<double>(passed + 1) * rule.every;
  return passed < rule.at.size() ? std::optional(rule.at[passed]) : std::nullopt;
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
  pending_.insert({model_.direction() * t + delay,
                   {event, rule.values_at_trigger ? values_of(event, t, y) : std::vector<double>()}});
}

void EventQueue::examine(double t, In y) {
  for (std::size_t e = 0; e < watches_.size(); ++e) {
    Watch& watch = watches_[e];
    for (auto time = scheduled(e); time && has_come(model_, *time, t); time = scheduled(e)) {
      ++watch.passed;
      trigger(e, t, y);
    }
    if (model_.events[e].when.empty() || (value_from(watch.when, t, y) != 0) == watch.condition) continue;
    watch.condition = !watch.condition;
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
  return &rule;
}

std::optional<double> EventQueue::next_time() const {
  std::optional<double> next;
  if (!pending_.empty() && pending_.begin()->first < infinity)
    next = model_.direction() * pending_.begin()->first;
  for (std::size_t e = 0; e < watches_.size(); ++e) {
    const auto time = scheduled(e);
    if (time && (!next || model_.before(*time, *next))) next = time;
  }
  return next;
}

}  // namespace stiffbench
