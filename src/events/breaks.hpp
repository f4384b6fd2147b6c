// Following one lane's trajectory across its breaks: step no further than `stop`, let `cut` shorten the step,
// and then `arrive`.
#pragma once

#include "events/crossing.hpp"
#include "events/event_queue.hpp"

namespace stiffbench {

/// `pulse` is no break in f, but a time at which the reference stops so as not to jump one.
enum class Break : std::uint8_t { none, pulse, branch, event };

class Breaks {
 public:
  /// It takes charge of what the back end holds in this lane. The states that it is given are by lanes.
  Breaks(Backend& backend, std::size_t lane, const ErrorNorm& norm);
  Breaks(const Breaks&) = delete;
  Breaks& operator=(const Breaks&) = delete;

  /// Chooses the branches, and fires the events of the start.
  Break start(const Member& member, DoubleDouble t, PreciseOut y);
  /// The nearer of `end` and the next break that is known ahead.
  [[nodiscard]] DoubleDouble stop(DoubleDouble end) const;
  /// So as not to jump a pulse that lies before the next break.
  [[nodiscard]] double longest_step(double clock) const;
  /// Whether a crossing could go unseen, if the states are up to `error` away from the step's path.
  bool may_hide_crossing(const TakenStep& step, In error) { return finder_.may_hide_crossing(step, error); }
  /// The fraction of the step that stands: 0 if the break is at its start, NaN if it could not be retaken.
  double cut(const TakenStep& step);
  /// Changes branches and fires events where a step has ended. After any break, f or y has changed.
  Break arrive(DoubleDouble t, PreciseOut y);

  /// Declares that the switch with the most turns chatters, if it has had more than these.
  bool blame_busiest(std::uint64_t turns);
  [[nodiscard]] bool chatters() const { return board_.chattering().has_value(); }
  /// Whether the trouble is only that a terminal event has fired.
  [[nodiscard]] bool has_ended() const { return ended_; }
  /// Why the trajectory cannot go on. Empty while it can.
  [[nodiscard]] const std::string& trouble() const { return trouble_; }

 private:
  Break pass(double clock, Out y);
  Break settle(Out y);
  void look_ahead(bool timed, Break found, In y);

  Backend& backend_;
  std::size_t lane_;
  const Model& model_;
  std::vector<double> held_;  // of this lane
  Array y_;
  Switchboard board_;
  CrossingFinder finder_;
  EventQueue events_;
  /// The clock as switches and events see it. It runs ahead to a break that only rounding sets apart.
  double now_ = 0;
  std::optional<double> next_change_;
  std::optional<double> next_stop_;
  std::vector<Pulse> pulses_;
  double fraction_ = 1;
  bool ended_ = false;
  std::string trouble_;
};

}  // namespace stiffbench
