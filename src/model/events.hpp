#pragma once

#include <optional>
#include <string>

#include "expr/tape.hpp"

namespace stiffbench {

/// Expressions in t and the states. It is empty where the file gives none.
struct Formula {
  std::vector<NodeId> nodes;
  Tape tape = {};

  [[nodiscard]] bool empty() const { return nodes.empty(); }
};

/// When the clock triggers an event, in one member.
struct Schedule {
  double every = 0;
  /// On the model's clock, in the order of integration.
  std::vector<double> at;
  /// The first clock at which the condition of an event with an `onset` holds.
  double onset = 0;
};

/// An [[event]] of a model file, with the meaning that SBML Level 3 gives it.
struct Event {
  /// "the event 'dose'", or "the event on line 12".
  std::string title;

  // What triggers it; only one is given. The period and the times are constants or slots.
  Formula when;
  std::optional<NodeId> every;
  std::vector<NodeId> at;
  /// It takes the place of a `when` that is t >= onset, or t > onset if `strictly`, and so needs no switch.
  std::optional<NodeId> onset;
  bool strictly = false;

  /// Positions in the model's `variables`, and what they become.
  std::vector<std::size_t> targets;
  Formula values;
  Formula delay;
  Formula priority;
  bool values_at_trigger = false;
  bool persistent = true;
  bool initially = true;
  bool terminal = false;
};

}  // namespace stiffbench
