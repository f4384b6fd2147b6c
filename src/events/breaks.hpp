// Following one trajectory across its breaks. Adaptive steps, fixed steps and the reference all use this:
// step no further than `stop`, let `cut` shorten the step, and then `arrive`.
#pragma once

#include "events/crossing.hpp"
#include "events/event_queue.hpp"

namespace stiffbench {

/// `feature` is no break in f, but a time at which the reference stopped so as not to jump a pulse.
enum class Break : std::uint8_t { none, feature, branch, event };

class Breaks {
 public:
  /// It takes charge of the branches of the back end, which must have one lane.
  Breaks(Backend& backend, const Tolerances& tolerances);
  Breaks(const Breaks&) = delete;
  Breaks& operator=(const Breaks&) = delete;

  /// Chooses the branches, and fires the events of the start.
  Break start(DoubleDouble t, Out y);
  /// The nearer of `end` and the next break that is known ahead.
  [[nodiscard]] DoubleDouble stop(DoubleDouble end) const;
  /// So as not to jump a pulse that lies before the next break.
  [[nodiscard]] double longest_step(double clock) const;
  /// The share of the step that stands: 0 if the break is at its start, NaN if it could not be retaken.
  double cut(const TakenStep& step);
  /// Changes branches and fires events where a step has ended. After any break, f or y has changed.
  Break arrive(DoubleDouble t, Out y);

  /// Call if a step that `cut` let stand is dropped, or its end is changed.
  void discard_step() { finder_.forget_slope(); }
  void retune(const Tolerances& tolerances) { board_.retune(tolerances); }
  /// Puts back the states that only events change, which a linear solve can disturb.
  void restore_resting(In y0, Out y1) const;

  /// Declares that the switch with the most turns chatters, if it has had more than these.
  bool blame_busiest(std::uint64_t turns);
  [[nodiscard]] bool chatters() const { return board_.chattering().has_value(); }
  /// Why the trajectory cannot go on. Empty while it can.
  [[nodiscard]] const std::string& trouble() const { return trouble_; }
  [[nodiscard]] std::uint64_t rhs_evals() const { return finder_.rhs_evals(); }

 private:
  Break settle(Out y);
  void look_ahead(bool timed, Break found, In y);

  const Model& model_;
  Switchboard board_;
  CrossingFinder finder_;
  EventQueue events_;
  /// The clock as switches and events see it. It runs ahead to a break that only rounding sets apart.
  double now_ = 0;
  std::optional<double> next_change_;
  std::optional<double> next_stop_;
  std::vector<Feature> features_;
  double share_ = 1;
  std::string trouble_;
};

}  // namespace stiffbench
