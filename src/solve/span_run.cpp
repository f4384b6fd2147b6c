#include "solve/span_run.hpp"

#include <algorithm>
#include <cmath>

#include "model/diagnosis.hpp"
#include "solve/pilot.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

/// A logarithmic axis cannot start at or below 0. There, it is logarithmic from this share of the span on.
constexpr double linear_share = 1e-9;

/// Takes even steps along the time axis, and splits them at breaks. It has what `run_through` needs of an
/// Integrator.
class FixedSteps {
 public:
  FixedSteps(Backend& backend, const Scheme& scheme, const SpanSetting& setting, const Limits& limits)
      : model_(backend.model()),
        stepper_(make_stepper(backend, scheme, {.jacobian = setting.jacobian})),
        count_(setting.fixed_steps),
        limits_(limits),
        t_(model_.span[0]),
        y_(initial_state(backend)),
        next_(y_.size()) {
    if (!model_.has_breaks()) return;
    breaks_ = std::make_unique<Breaks>(backend, study_tolerances(model_, Tolerances().rtol));
    breaks_->start(t_, y_);
  }

  Outcome advance(double end, const std::function<void()>& on_step) {
    while (model_.ahead(t_, end) > 0) {
      double stop = time_on_axis(model_, point_ + 1, count_);
      // A point that only rounding sets apart from the output time is that time.
      const double slack = std::max(1e-9 * model_.ahead(t_, stop), 4 * epsilon * std::abs(stop));
      if (model_.ahead(end, stop) <= slack) ++point_;
      if (model_.ahead(stop, end) <= slack) stop = end;
      do {
        if (taken_ - splits_ >= limits_.steps || splits_ >= Limits().steps) return Outcome::step_limit;
        if (out_of_time(clock_, limits_, model_.whole_size(), taken_)) return Outcome::time_limit;
        if (const Outcome outcome = step_towards(stop, on_step); outcome != Outcome::reached) return outcome;
      } while (model_.ahead(t_, stop) > 0);
    }
    return breaks_ ? outcome_of(*breaks_) : Outcome::reached;
  }

  [[nodiscard]] DoubleDouble time() const { return t_; }
  [[nodiscard]] In state() const { return y_; }
  [[nodiscard]] std::uint64_t accepted() const { return taken_; }
  [[nodiscard]] static std::uint64_t rejected() { return 0; }
  [[nodiscard]] Costs costs() const { return stepper_->costs; }
  [[nodiscard]] std::string explain(Outcome outcome) const {
    const std::string where = fmt::format("stopped at t = {}: ", t_.hi);
    if (breaks_ && !breaks_->trouble().empty()) return where + breaks_->trouble();
    if (outcome != Outcome::step_failed) return where + describe(outcome);
    if (const std::string blamed = explain_not_finite(model_, model_.clock(t_), y_); !blamed.empty())
      return where + blamed;
    return fmt::format("{}in step {} {}; more steps may help", where, taken_ + 1, describe(status_));
  }

 private:
  Outcome step_towards(double point, const std::function<void()>& on_step) {
    if (breaks_ && outcome_of(*breaks_) != Outcome::reached) return outcome_of(*breaks_);
    const DoubleDouble stop = breaks_ ? breaks_->stop(point) : point;
    const double h = (stop - t_).hi;
    const auto take = [&](double share) {
      status_ = stepper_->step_one(model_.clock(t_), share * h, y_, next_);
      if (breaks_) breaks_->restore_resting(y_, next_);
      return status_ == Status::ok;
    };
    if (!take(1)) return Outcome::step_failed;
    const double share = breaks_ ? breaks_->cut({model_.clock(t_), h, y_, next_, take}) : 1;
    if (std::isnan(share)) return Outcome::step_failed;
    ++taken_;
    t_ = share == 1 ? stop : t_ + share * h;
    if (share > 0) y_.swap(next_);
    if (model_.ahead(t_, point) > 0) ++splits_;
    const bool fired = breaks_ && breaks_->arrive(t_, y_) == Break::event;
    if (on_step && (share > 0 || fired)) on_step();
    return Outcome::reached;
  }

  const Model& model_;
  std::unique_ptr<Stepper> stepper_;
  std::uint64_t count_;
  Limits limits_;
  std::unique_ptr<Breaks> breaks_;
  DoubleDouble t_;
  Array y_;
  Array next_;
  std::uint64_t point_ = 0;  // the last point of the axis that was passed
  std::uint64_t taken_ = 0;
  std::uint64_t splits_ = 0;  // the steps among them that a break cut short
  Status status_ = Status::ok;
  WorkClock clock_;
};

template <class Driver>
SpanRun run_through(Driver driver, std::uint64_t count, const std::function<double(std::uint64_t)>& time,
                    const SpanObserver& observer) {
  std::function<void()> on_step;
  if (observer.on_step) on_step = [&] { observer.on_step(driver.time().hi, driver.state()); };
  if (observer.on_start) observer.on_start(driver.time().hi, driver.state());
  const WorkClock clock;
  Outcome outcome = Outcome::reached;
  for (std::uint64_t k = 0; k < count && outcome == Outcome::reached; ++k) {
    outcome = driver.advance(time(k), on_step);
    if (outcome == Outcome::reached && observer.on_output)
      observer.on_output(driver.time().hi, driver.state());
  }
  const SpanRun run{outcome,          driver.accepted(), driver.rejected(),
                    driver.time().hi, clock.seconds(),   driver.costs()};
  if (outcome != Outcome::reached && observer.on_stop) observer.on_stop(driver.explain(outcome));
  return run;
}

}  // namespace

double evenly_spaced(std::array<double, 2> span, std::uint64_t index, std::uint64_t count) {
  if (index >= count) return span[1];
  return span[0] + (span[1] - span[0]) * static_cast<double>(index) / static_cast<double>(count);
}

double time_on_axis(const Model& model, std::uint64_t index, std::uint64_t count) {
  if (model.time_axis != "log" || index >= count) return evenly_spaced(model.span, index, count);
  const auto [start, end] = model.span;
  const double x = static_cast<double>(index) / static_cast<double>(count);
  if (start > 0 && end > 0) return start * std::pow(end / start, x);
  return start + (end - start) * std::expm1(-x * std::log(linear_share)) / (1 / linear_share - 1);
}

std::vector<double> default_times(const Model& model) {
  std::vector<double> times;
  for (std::size_t k = 1; k <= default_time_count; ++k)
    times.push_back(time_on_axis(model, k, default_time_count));
  return times;
}

std::vector<double> checked_times(const Model& model, std::vector<double> times) {
  for (const double t : times) {
    if (model.before(t, model.span[0]) || model.before(model.span[1], t)) {
      bad_input("--times: {} lies outside the span of {}, {} to {}; --span changes that", t, model.name,
                model.span[0], model.span[1]);
    }
  }
  std::ranges::sort(times, [&](double a, double b) { return model.before(a, b); });
  times.erase(std::unique(times.begin(), times.end()), times.end());
  return times;
}

Tolerances tolerances_for(const Model& model, double rtol, const AtolChoice& atol, DefaultAtol otherwise) {
  const std::vector<std::string>& names = model.variables;
  if (atol.values.size() == 1 && atol.by_name.empty()) return {rtol, atol.values[0]};
  if (atol.values.size() > 1 && atol.values.size() != names.size()) {
    bad_input("--atol has {} numbers, but {} has {} states or fields ({}); give one for each, or name=value",
              atol.values.size(), model.name, names.size(), join_names(names));
  }
  std::vector<double> by_variable = atol.values;
  by_variable.resize(names.size(), atol.values.empty() ? not_a_number : atol.values[0]);
  for (const auto& [name, value] : atol.by_name) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) bad_input("--atol: unknown state '{}'{}", name, suggest(name, names, "states"));
    by_variable[static_cast<std::size_t>(found - names.begin())] = value;
  }
  const bool complete = std::ranges::none_of(by_variable, [](double value) { return std::isnan(value); });
  const Tolerances usual = complete ? Tolerances() : otherwise(model, rtol);
  if (atol.values.empty() && atol.by_name.empty()) return usual;
  Tolerances tolerances{rtol};
  for (std::size_t i = 0; i < model.size(); ++i) {
    const double given = by_variable[i % names.size()];
    tolerances.atol_by_state.push_back(std::isnan(given) ? usual.atol_of(i) : given);
  }
  tolerances.atol = model.group().min(std::ranges::min(tolerances.atol_by_state));
  return tolerances;
}

SpanRun run_span(Backend& backend, const Scheme& scheme, const SpanSetting& setting, std::uint64_t count,
                 const std::function<double(std::uint64_t)>& time, const Limits& limits,
                 const SpanObserver& observer) {
  if (setting.fixed_steps > 0)
    return run_through(FixedSteps(backend, scheme, setting, limits), count, time, observer);
  auto method = make_method(backend, scheme, setting.tolerances, setting.jacobian);
  return run_through(Integrator(backend, std::move(method), setting.tolerances, limits), count, time,
                     observer);
}

const char* describe(Outcome outcome) {
  switch (outcome) {
    case Outcome::reached: return "finished";
    case Outcome::step_limit: return "step limit";
    case Outcome::step_vanished: return "step size vanished";
    case Outcome::bad_start: return "f not finite";
    case Outcome::time_limit: return "time limit";
    case Outcome::chatter: return "a switch chatters";
    case Outcome::event_failed: return "an event failed";
    default: return "a step failed";
  }
}

}  // namespace stiffbench
