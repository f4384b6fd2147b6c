// Triggering and firing a model's events along one trajectory.
#pragma once

#include <deque>
#include <map>
#include <set>

#include "events/switchboard.hpp"

namespace stiffbench {

/// Times are on the model's clock.
class EventQueue {
 public:
  /// `held` is that of one lane.
  EventQueue(const Model& model, Out held);

  /// The member must outlive the trajectory, and `held` must have its slots.
  void reset(const Member& member);
  /// Triggers the events whose condition has turned true or whose time has come, and cancels those that do
  /// not persist. With `in_passing`, switches are shown at 0 on their way across.
  void examine(double t, In y, bool in_passing = false);
  /// Fires the first of those that are due. Returns it, or null if none is or if there is trouble.
  const Event* fire_next(double t, Out y);

  /// When an event is next due or triggered by the clock.
  [[nodiscard]] std::optional<double> next_time() const;
  /// When the next event with an onset is triggered. That takes this very time, as a timed switch does.
  [[nodiscard]] std::optional<double> next_onset() const;
  /// The terminal event that has fired, or null.
  [[nodiscard]] const Event* ending() const { return ending_; }
  /// Why the events cannot go on. Empty while they can.
  [[nodiscard]] const std::string& trouble() const { return trouble_; }

 private:
  struct Watch {
    TapeRunner when, values, delay, priority;
    bool condition = false;
    /// How many of its set times have passed.
    std::size_t passed = 0;
    /// When its condition last held in passing.
    double met = not_a_number;
  };
  struct Firing {
    std::size_t event;
    std::vector<double> values;  // by cell and target, if they were taken at the trigger
  };

  /// Times, signed so that they ascend, with their events.
  using Agenda = std::set<std::pair<double, std::size_t>>;

  void schedule(std::size_t event);
  void trigger(std::size_t event, double t, In y);
  std::vector<double> values_of(std::size_t event, double t, In y);

  const Model& model_;
  const Member* member_ = nullptr;
  std::deque<Watch> watches_;
  std::vector<std::size_t> conditional_;  // the events with a `when`
  Agenda scheduled_;
  Agenda onsets_;
  const Event* ending_ = nullptr;
  std::multimap<double, Firing> pending_;  // by time, signed so that it ascends
  double last_firing_ = not_a_number;
  std::size_t firings_then_ = 0;
  std::string trouble_;
};

/// Whether `time` is not after `now`, or only by rounding.
bool has_come(const Model& model, double time, double now);

}  // namespace stiffbench
