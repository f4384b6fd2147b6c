// The one loop of steps. Each lane has its own time, step size and member; one lane is the special case.
#pragma once

#include <functional>

#include "events/breaks.hpp"
#include "events/poles.hpp"
#include "lanes/one_lane.hpp"
#include "solve/controller.hpp"
#include "solve/pace.hpp"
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

/// A few words for a table.
const char* describe(Outcome outcome);

struct Limits {
  /// In each lane, accepted and rejected together.
  std::uint64_t steps = 10'000'000;
  /// Of CPU time.
  double seconds = infinity;
  double longest_step = infinity;
};

/// With `ignore`, the caller holds the branches and fires the events.
enum class OnBreaks { follow, ignore };

/// Drives a method along a trajectory in each lane of a back end. Time is a double-double, so steps may be
/// far below the spacing of t. To follow switches that depend on the states, or an L that is not the
/// Jacobian, it needs a back end with one lane.
///
/// A caller starts and aims some lanes. Then, while any is running, it calls `step`, may `interpolate`, and
/// lets each lane `arrive`.
class Integrator {
 public:
  /// Starts the model itself in the first lane.
  Integrator(Backend& backend, MethodMaker make_method, const Tolerances& tolerances,
             const Limits& limits = {}, OnBreaks on_breaks = OnBreaks::follow);

  /// Puts a member at the start of the span, and fires the events there. It must outlive its run.
  void start(std::size_t lane, const Member& member);
  /// Starts the lane's member anew from this point. The state is that of one lane, and `lo` may be empty.
  void place(std::size_t lane, DoubleDouble t, PreciseIn y);
  /// The lane runs until it is there exactly, or fails.
  void aim(std::size_t lane, DoubleDouble end);
  /// Tries this step next, in place of a cautious first one.
  void propose(double h, std::size_t lane = 0) { lanes_[lane].h = h; }
  void retune(const Tolerances& tolerances, std::size_t lane = 0) { norm_->retune(lane, tolerances); }
  void set_limits(const Limits& limits);

  /// One attempt in each lane that is running.
  void step();
  /// The states at a time inside the step that each lane has `advanced` by, or NaN for no time. Where that
  /// cannot be done, the lane gets an outcome that says so.
  void interpolate(In times, Out y);
  /// Changes branches and fires events where the lane's step has ended.
  Break arrive(std::size_t lane);
  /// Steps and arrives until no lane is running.
  void finish();

  [[nodiscard]] bool running(std::size_t lane) const { return lanes_[lane].running; }
  [[nodiscard]] bool advanced(std::size_t lane) const { return lanes_[lane].fraction > 0; }
  /// `reached` unless the lane has failed.
  [[nodiscard]] Outcome outcome(std::size_t lane) const { return lanes_[lane].outcome; }
  /// Whether a terminal event has stopped the lane. To a caller that needs the whole span that is a failure,
  /// and so the outcome is `event_failed`.
  [[nodiscard]] bool has_ended(std::size_t lane = 0) const {
    return breaks_[lane] && breaks_[lane]->has_ended();
  }
  [[nodiscard]] DoubleDouble time(std::size_t lane = 0) const { return lanes_[lane].t; }
  /// By lanes.
  [[nodiscard]] In state() const { return y_.hi; }
  [[nodiscard]] PreciseIn precise_state() const { return y_; }
  /// The length of the step to be tried next; 0 before the first.
  [[nodiscard]] double next_step(std::size_t lane = 0) const { return lanes_[lane].h; }
  [[nodiscard]] std::uint64_t accepted(std::size_t lane = 0) const { return lanes_[lane].accepted; }
  [[nodiscard]] std::uint64_t rejected(std::size_t lane = 0) const { return lanes_[lane].rejected; }
  /// Null if there are none to follow.
  [[nodiscard]] const Breaks* breaks(std::size_t lane) const { return breaks_[lane].get(); }
  [[nodiscard]] bool always_interpolates() const { return traits_.multistep; }
  [[nodiscard]] Backend& backend() const { return backend_; }
  /// Of all lanes together.
  [[nodiscard]] Costs costs() const;
  /// Where and why the lane stopped short.
  [[nodiscard]] std::string explain(Outcome outcome, std::size_t lane = 0) const;

  // The rest is short for a back end with one lane.

  void restart(DoubleDouble t, In y, const Limits& limits);
  /// Adds an error to a state, to see what becomes of it.
  void disturb(std::size_t state, double error);
  /// Steps to `end` exactly, and calls `on_step` after each accepted step and the events at its end.
  Outcome advance(DoubleDouble end, const std::function<void()>& on_step = {});
  /// One attempt at a step towards `end`. It is `reached` if another may follow.
  Outcome attempt(DoubleDouble end, const std::function<void()>& on_step);

 private:
  struct Lane {
    const Member* member = nullptr;
    DoubleDouble t;
    DoubleDouble end;
    double h = 0;  // the length of the next step, whichever way the span runs
    bool running = false;
    Outcome outcome = Outcome::reached;

    // Of the present attempt.
    DoubleDouble from;
    DoubleDouble stop;  // the end, a break or a point of the axis
    bool lands = false;
    double length = 0;  // as it was first tried
    double growth = 1;
    /// How much of it stands. It is 0 if a break is at its start, and NaN if it was rejected or never made.
    double fraction = not_a_number;
    bool starts_anew = false;  // after it

    std::uint64_t accepted = 0;
    std::uint64_t rejected = 0;
    std::uint64_t breaks_met = 0;
    Status last_failure = Status::ok;
    Controller controller;
    AxisPoints points;
    Pace pace;
  };

  [[nodiscard]] bool is_fixed() const { return traits_.fixed_steps > 0; }
  [[nodiscard]] Trial trial() const { return {clock_, h_, y_}; }
  void set_clock(std::size_t lane);
  static void stop(Lane& lane, Outcome outcome);
  void forget(std::size_t lane);
  void take_back(std::size_t lane);
  bool is_out_of_time();
  Outcome find_obstacle(std::size_t lane);
  void choose_first_steps();
  void choose_step(std::size_t lane);
  void try_steps();
  void judge(std::size_t lane);
  void reject(Lane& lane, double factor);
  void discard(std::size_t lane);
  void set_ramps();
  bool may_hide_crossing();
  void cut_at_break();
  void keep_signs();
  bool is_rising(std::size_t at);
  void watch_poles();
  void commit(std::size_t lane);
  const StepPolynomial& polynomial();
  void interpolate_by_polynomial(In times, Out y, Out error);
  void correct_by_defect(In clock, Out y, Out error);
  void interpolate_by_steps(In times, Out y);
  [[nodiscard]] std::string blame_arithmetic(std::size_t lane) const;

  Backend& backend_;
  const Model& model_;
  std::size_t width_;
  std::unique_ptr<ErrorNorm> norm_;
  MethodMaker make_method_;
  std::unique_ptr<Method> method_;
  Method::Traits traits_;
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<std::unique_ptr<Breaks>> breaks_;  // by lane
  std::unique_ptr<PoleWatch> poles_;
  std::unique_ptr<Integrator> sampler_;  // takes the steps to the times that no polynomial serves
  Limits limits_;
  std::optional<WorkClock> work_clock_;
  std::uint64_t rounds_ = 0;
  std::uint64_t own_evaluations_ = 0;

  std::vector<Lane> lanes_;
  PreciseArray clock_;
  PreciseArray h_;
  PreciseArray y_;
  PreciseArray next_;
  Array error_;
  std::vector<Status> status_;
  Array lowest_;  // by lanes: 0 for a state that cannot be negative, and else -infinity. It may be empty.

  /// The two ends of the last attempt, which stay where they are when y_ and next_ trade places.
  In y0_;
  In y1_;
  StepPolynomial polynomial_;
  bool is_fitted_ = false;
  bool continues_fit_ = false;  // whether the next step starts on the end of the polynomial, with the same f
  Array slope_;
  Array defect_;
};

/// Adaptive Radau5, which lays grids and runs the checks on a model.
Integrator make_radau5_integrator(Backend& backend, const Tolerances& tolerances, const Limits& limits = {},
                                  OnBreaks on_breaks = OnBreaks::follow);

}  // namespace stiffbench
