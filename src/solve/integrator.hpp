// The loop of adaptive steps along one solution.
#pragma once

#include <functional>

#include "events/breaks.hpp"
#include "events/poles.hpp"
#include "solve/method.hpp"
#include "support/polling.hpp"

namespace stiffbench {

/// The numbers are those of the sweep files.
enum class Outcome : std::uint8_t {
  reached,
  step_limit,
  step_vanished,
  bad_start,
  time_limit,
  step_failed,
  chatter,
  event_failed
};

inline constexpr double smallest_step = 1e-290;

struct Limits {
  /// Accepted and rejected together.
  std::uint64_t steps = 10'000'000;
  /// Of CPU time.
  double seconds = infinity;
  double longest_step = infinity;
};

/// Call before each step: it polls, and reads the clock, as often as is cheap against the steps of a model
/// of this size.
bool out_of_time(const WorkClock& clock, const Limits& limits, std::size_t states, std::uint64_t step);

/// Tells when a trajectory is stuck, as at a blow-up or the edge of f's domain: longer steps keep being
/// rejected, and the shorter ones change neither t nor y.
class StallDetector {
 public:
  void rejected() { after_rejection_ = true; }
  void accepted(bool moved) {
    futile_ = moved ? 0 : futile_ + (after_rejection_ ? 1 : 0);
    after_rejection_ = false;
  }
  [[nodiscard]] bool stuck(double step) const { return futile_ > 200 || step < smallest_step; }

 private:
  int futile_ = 0;
  bool after_rejection_ = false;
};

/// With `ignore`, the caller holds the branches and fires the events.
enum class OnBreaks { follow, ignore };

/// The outcome that stops a trajectory with these breaks; `reached` if there is none.
Outcome outcome_of(const Breaks& breaks);

/// Drives a method along one trajectory. Time is a double-double, so steps may be far below the spacing of t.
class Integrator {
 public:
  /// Starts at the model's initial state, and fires the events of the start.
  Integrator(Backend& backend, std::unique_ptr<Method> method, const Tolerances& tolerances,
             const Limits& limits = {}, OnBreaks on_breaks = OnBreaks::follow);

  void restart(DoubleDouble t, In y, const Limits& limits);
  /// Tries this step next, in place of a cautious first one.
  void propose(double h) { h_ = h; }
  /// Adds an error to a state, to see what becomes of it.
  void disturb(std::size_t state, double error);
  void retune(const Tolerances& tolerances);
  /// Steps to `end` exactly, and calls `on_step` after each accepted step and the events at its end.
  Outcome advance(DoubleDouble end, const std::function<void()>& on_step = {});
  /// One attempt at a step towards `end`. It is `reached` if another may follow.
  Outcome attempt(DoubleDouble end, const std::function<void()>& on_step);

  [[nodiscard]] DoubleDouble time() const { return t_; }
  [[nodiscard]] In state() const { return y_; }
  /// The length of the step to be tried next; 0 before the first.
  [[nodiscard]] double next_step() const { return h_; }
  [[nodiscard]] std::uint64_t accepted() const { return accepted_; }
  [[nodiscard]] std::uint64_t rejected() const { return rejected_; }
  [[nodiscard]] Costs costs() const;
  /// Where and why it stopped short.
  [[nodiscard]] std::string explain(Outcome outcome) const;

 private:
  double first_step(double distance);
  double cut_at_break(double h);
  bool is_rising(std::size_t state);
  bool keep_signs();
  void stay_above_rounding();
  void reject(double next_step);
  void arrive(const std::function<void()>& on_step, bool stepped);
  Outcome review_pace();
  [[nodiscard]] std::string blame_arithmetic() const;

  Backend& backend_;
  const Model& model_;
  std::unique_ptr<Breaks> breaks_;    // null if there are none to follow
  std::unique_ptr<PoleWatch> poles_;  // likewise
  std::vector<std::size_t> nonnegative_;
  std::unique_ptr<Method> method_;
  std::unique_ptr<Evaluator> evaluator_;
  Tolerances tolerances_;
  Limits limits_;
  WorkClock clock_;
  DoubleDouble t_;
  double h_ = 0;  // a length, whichever way the span runs
  Array y_;
  Array next_;
  std::uint64_t accepted_ = 0;
  std::uint64_t rejected_ = 0;
  std::uint64_t own_evaluations_ = 0;
  Status last_failure_ = Status::ok;
  std::uint64_t breaks_met_ = 0;
  StallDetector stall_;
  // The pace is judged each time the number of attempts has doubled.
  std::uint64_t next_review_ = 0;
  DoubleDouble reviewed_at_;
  double last_progress_ = 0;
  int slowdowns_ = 0;
};

/// Adaptive Radau5, which lays grids and runs the checks on a model.
Integrator make_radau5_integrator(Backend& backend, const Tolerances& tolerances, const Limits& limits = {},
                                  OnBreaks on_breaks = OnBreaks::follow);

}  // namespace stiffbench
