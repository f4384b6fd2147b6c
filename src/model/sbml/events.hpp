// SBML's events, as those of a model file.
#pragma once

#include "model/sbml/translation.hpp"

namespace stiffbench {

/// A parameter that events change is a state, and so must be finite. One that can be INF or NaN is kept as
/// two: its value if that is finite, and its kind, which is 0 for finite, 1 for INF, -1 for -INF and 2 for
/// NaN.
struct Unbounded {
  std::string finite;
  std::string kind;

  /// The two names, and what they are for this value.
  [[nodiscard]] std::vector<std::pair<std::string, Text>> parts(const Text& value) const;
  [[nodiscard]] Text whole() const;
};

/// What an event assignment to an identifier sets in the model file.
struct EventTarget {
  std::string name;
  /// The compartment's size, if the assignment gives a concentration and the name is that of an amount.
  std::optional<Text> size = {};
  bool size_varies = false;
  std::optional<Unbounded> unbounded = {};
};

/// How the rest of the model is written.
struct EventScope {
  std::function<Text(const MathAt&)> math;
  std::function<EventTarget(const std::string& id)> target;
  /// A name like this one that is not yet taken.
  std::function<std::string(const std::string&)> fresh;
};

/// The assignments that can take effect: those with a formula, if the event has a trigger with one.
std::vector<const EventAssignment*> effective_assignments(const SbmlEvent& event);

void write_events(const SbmlModel& model, const std::string& file, const EventScope& scope, Translation& out);

}  // namespace stiffbench
