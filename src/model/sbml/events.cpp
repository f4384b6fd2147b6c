#include "model/sbml/events.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

namespace stiffbench {
namespace {

/// All but the assignments. For level 2, libSBML supplies the values that level 3 has attributes for.
TranslatedEvent timing_of(const SbmlEvent& event, const std::string& file, const EventScope& scope) {
  const auto formula = [&](const auto* element) -> std::optional<TranslatedEvent::Formula> {
    const MathAt found = math_in(file, element);
    if (!found) return std::nullopt;
    return TranslatedEvent::Formula{scope.math(found), found.at};
  };
  const Trigger& trigger = *event.getTrigger();
  return {.name = event.isSetId() ? event.getId() : event.getName(),
          .origin = place_in(file, event),
          .when = {scope.math(math_in(file, &trigger)), place_in(file, trigger)},
          .delay = formula(event.getDelay()),
          .priority = formula(event.getPriority()),
          .values_from_trigger = event.getUseValuesFromTriggerTime(),
          .persistent = trigger.getPersistent(),
          .initially = trigger.getInitialValue()};
}

/// Conditions and priorities, with a name that an event sets under them.
using Contests = std::set<std::array<std::string, 3>>;

/// Some models rely on SBML's choosing at random among equal priorities.
void warn_of_tie(const TranslatedEvent& event, const std::string& name, Contests& contests) {
  if (!event.priority || contests.insert({event.when.value.text, event.priority->value.text, name}).second)
    return;
  fmt::print(stderr,
             "stiffbench: {}:{}:{}: an earlier event sets '{}' too, with the same trigger and priority; SBML "
             "would order them at random, but here the earlier always goes first\n",
             event.origin.file, event.origin.line, event.origin.column, name);
}

void write_event(const SbmlEvent& event, const std::string& file, const EventScope& scope, Contests& contests,
                 Translation& out) {
  std::vector<std::pair<EventTarget, Text>> changes;
  for (const EventAssignment* assignment : effective_assignments(event)) {
    const EventTarget target = scope.target(assignment->getVariable());
    if (std::ranges::any_of(changes, [&](const auto& other) { return other.first.name == target.name; }))
      bad_input(place_in(file, *assignment), "the event sets '{}' twice", assignment->getVariable());
    changes.emplace_back(target, scope.math(math_in(file, assignment)));
  }
  if (changes.empty()) return;
  TranslatedEvent translated = timing_of(event, file, scope);
  for (const auto& [target, value] : changes) warn_of_tie(translated, target.name, contests);

  std::vector<std::pair<std::string, Text>> assignments;
  std::vector<std::optional<Text>> sizes;
  for (const auto& [target, value] : changes) {
    if (target.unbounded) {
      std::ranges::move(target.unbounded->parts(value), std::back_inserter(assignments));
    } else {
      assignments.emplace_back(target.name, value);
    }
    sizes.resize(assignments.size(), target.size);
  }

  // A concentration from the time of the trigger becomes an amount by the size at the time of firing. So the
  // event only hands its values to a second one, which assigns them before any other can fire.
  std::optional<TranslatedEvent> relay;
  if (translated.values_from_trigger &&
      std::ranges::any_of(changes, [](const auto& change) { return change.first.size_varies; })) {
    const Location& origin = translated.origin;
    const std::string due = scope.fresh(changes[0].first.name + "_due");
    out.add_parameter(due, {"0"}, origin);
    relay = {.name = translated.name,
             .origin = origin,
             .when = {{due + " > 0.5"}, origin},
             .delay = {},
             .priority = TranslatedEvent::Formula{number_text(HUGE_VAL), origin},
             .assignments = {{due, {"0"}}}};
    translated.assignments.emplace_back(due, Text{"1"});
    for (auto& [name, value] : assignments) {
      const std::string kept = scope.fresh(name + "_next");
      out.add_parameter(kept, {"0"}, origin);
      translated.assignments.emplace_back(kept, std::exchange(value, Text{kept}));
    }
  }
  for (std::size_t k = 0; k < assignments.size(); ++k) {
    const auto& [name, value] = assignments[k];
    const std::optional<Text>& size = sizes[k];
    (relay ? *relay : translated).assignments.emplace_back(name, size ? value * *size : value);
  }
  if (relay) out.add_event(*relay);
  out.add_event(translated);
}

}  // namespace

std::vector<std::pair<std::string, Text>> Unbounded::parts(const Text& value) const {
  return {{finite, {fmt::format("if(abs({0}) < 1/0, {0}, 0)", value.text)}},
          {kind, {fmt::format("if(abs({0}) < 1/0, 0, if(({0}) > 0, 1, if(({0}) < 0, -1, 2)))", value.text)}}};
}

Text Unbounded::whole() const {
  return {fmt::format("if({0} < -0.5, -1/0, if({0} < 0.5, {1}, if({0} < 1.5, 1/0, 0/0)))", kind, finite)};
}

std::vector<const EventAssignment*> effective_assignments(const SbmlEvent& event) {
  std::vector<const EventAssignment*> found;
  if (!event.isSetTrigger() || !event.getTrigger()->isSetMath()) return found;
  for (unsigned i = 0; i < event.getNumEventAssignments(); ++i) {
    if (event.getEventAssignment(i)->isSetMath()) found.push_back(event.getEventAssignment(i));
  }
  return found;
}

void write_events(const SbmlModel& model, const std::string& file, const EventScope& scope,
                  Translation& out) {
  Contests contests;
  for (unsigned i = 0; i < model.getNumEvents(); ++i)
    write_event(*model.getEvent(i), file, scope, contests, out);
}

}  // namespace stiffbench
