#include "solve/integrator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "model/forcing.hpp"
#include "solve/radau_method.hpp"

namespace stiffbench {

constexpr std::uint64_t first_review = 1250;
constexpr double most_even_steps = 8;

bool out_of_time(const WorkClock& clock, const Limits& limits, std::size_t states, std::uint64_t step) {
  const std::uint64_t interval = states > 100 ? 1 : states >= 8 && limits.seconds < infinity ? 4 : 32;
  if (step % interval != interval - 1) return false;
  poll_or_stop();
  return limits.seconds < infinity && clock.seconds() > limits.seconds;
}

Outcome outcome_of(const Breaks& breaks) {
  return breaks.trouble().empty() ? Outcome::reached
         : breaks.chatters()      ? Outcome::chatter
                                  : Outcome::event_failed;
}

Integrator::Integrator(Backend& backend, std::unique_ptr<Method> method, const Tolerances& tolerances,
                       const Limits& limits, OnBreaks on_breaks)
    : backend_(backend),
      model_(backend.model()),
      method_(std::move(method)),
      evaluator_(backend.make_evaluator()),
      tolerances_(tolerances),
      next_(backend.vector_size()) {
  if (on_breaks == OnBreaks::follow && model_.has_breaks())
    breaks_ = std::make_unique<Breaks>(backend, tolerances);
  if (!model_.denominators.empty()) poles_ = std::make_unique<PoleWatch>(backend);
  for (std::size_t i = 0; !model_.nonnegative.empty() && i < model_.size(); ++i) {
    if (model_.nonnegative[i % model_.nonnegative.size()]) nonnegative_.push_back(i);
  }
  restart(model_.span[0], model_.initial, limits);
}

void Integrator::restart(DoubleDouble t, In y, const Limits& limits) {
  limits_ = limits;
  clock_ = {};
  t_ = reviewed_at_ = t;
  y_.assign(y.begin(), y.end());
  h_ = 0;
  stall_ = {};
  accepted_ = rejected_ = breaks_met_ = 0;
  next_review_ = first_review;
  last_progress_ = 0;
  slowdowns_ = 0;
  method_->restart();
  if (breaks_) breaks_->start(t_, y_);
}

void Integrator::disturb(std::size_t state, double error) {
  y_[state] += error;
  method_->restart();
}

void Integrator::retune(const Tolerances& tolerances) {
  tolerances_ = tolerances;
  method_->retune(tolerances);
  if (breaks_) breaks_->retune(tolerances);
}

/// From the sizes of y, y' and y'', as in Hairer, Norsett and Wanner. NaN if f is not finite.
double Integrator::first_step(double distance) {
  const auto size = [&](In x) {
    double largest = 0;
    for (std::size_t i = 0; i < x.size(); ++i)
      largest =
          std::max(largest, std::abs(x[i]) / (tolerances_.atol_of(i) + tolerances_.rtol * std::abs(y_[i])));
    return model_.group().max(largest);
  };
  Array f(y_.size());
  Array f_ahead(y_.size());
  own_evaluations_ += 2;
  const double clock = model_.clock(t_);
  evaluator_->rhs({&clock, 1}, y_, f);
  if (!model_.group().all(std::ranges::all_of(f, [](double x) { return std::isfinite(x); })))
    return not_a_number;
  const double slope = size(f);
  const double trial =
      std::min(distance, size(y_) > 1e-5 && slope > 0 ? 0.01 * size(y_) / slope : 1e-6 * distance);
  for (std::size_t i = 0; i < y_.size(); ++i) next_[i] = y_[i] + model_.direction() * trial * f[i];
  evaluator_->rhs(std::array{clock + model_.direction() * trial}, next_, f_ahead);
  std::ranges::transform(f_ahead, f, f_ahead.begin(), std::minus<>());
  const double bound =
      std::pow(0.01 / std::max(slope, size(f_ahead) / trial), 1.0 / method_->estimate_order());
  return std::max(std::min({100 * trial, bound, distance / 16}), 1e10 * smallest_step);
}

void Integrator::reject(double next_step) {
  h_ = std::max(next_step, smallest_step / 2);
  ++rejected_;
  stall_.rejected();
}

/// The share of the accepted step that stands; see `Breaks::cut`.
double Integrator::cut_at_break(double h) {
  const double clock = model_.clock(t_);
  breaks_->restore_resting(y_, next_);
  return breaks_->cut({clock, h, y_, next_,
                       [&](double share) {
                         method_->restart();
                         const bool accepted = method_->attempt(clock, share * h, y_, next_).accepted;
                         breaks_->restore_resting(y_, next_);
                         return accepted;
                       },
                       method_->end_slope()});
}

bool Integrator::is_rising(std::size_t state) {
  Array f(y_.size());
  evaluator_->rhs(std::array{model_.clock(t_)}, y_, f);
  ++own_evaluations_;
  return model_.direction() * f[state] > 0;
}

/// Lifts to zero what is below it within the tolerance. Returns false if a state is further down.
bool Integrator::keep_signs() {
  if (nonnegative_.empty()) return true;
  enum Found { nothing, lifted, too_low };
  int found = nothing;
  for (const std::size_t i : nonnegative_) {
    if (!(next_[i] < 0)) continue;
    // 0 would trap a seed.
    const bool stands = next_[i] < -tolerances_.atol_of(i) - 4 * epsilon * y_[i] ||
                        (model_.has_roots && !model_.space && y_[i] > 0 && is_rising(i));
    found = stands ? too_low : lifted;
    if (stands) break;
    next_[i] = 0;
  }
  found = static_cast<int>(model_.group().max(found));
  if (found == lifted && breaks_) breaks_->discard_step();
  // Under a root, a guess from the last step would keep Newton's method from finding that 0 stays 0.
  if (found == lifted && model_.has_roots) method_->restart();
  return found != too_low;
}

void Integrator::stay_above_rounding() {
  std::vector<double> noise(model_.space ? model_.variables.size() : 1);
  for (std::size_t i = 0; i < y_.size(); ++i)
    noise[i % noise.size()] = std::max(noise[i % noise.size()], 1000 * epsilon * std::abs(y_[i]));
  model_.group().max_each(noise);
  for (std::size_t i = 0; i < y_.size(); ++i)
    tolerances_.atol_by_state[i] = std::max(tolerances_.atol_by_state[i], noise[i % noise.size()]);
  method_->retune(tolerances_);
}

void Integrator::arrive(const std::function<void()>& on_step, bool stepped) {
  const Break found = breaks_ ? breaks_->arrive(t_, y_) : Break::none;
  if (found != Break::none) {
    ++breaks_met_;
    method_->restart();
  }
  if (found == Break::event) h_ = 0;
  if (on_step && (stepped || found == Break::event)) on_step();
}

/// Stops a run whose steps have become too short to reach the end, if the reason can be named.
Outcome Integrator::review_pace() {
  const auto attempts = static_cast<double>(accepted_ + rejected_);
  const double progress = model_.ahead(reviewed_at_, t_);
  const double earlier = model_.ahead(model_.span[0], std::exchange(reviewed_at_, t_));
  const double reviews_left = model_.ahead(t_, model_.span[1]) / progress;
  const auto budget = static_cast<double>(std::max(Limits().steps, limits_.steps));
  next_review_ *= 2;
  // Twice the steps get no further where a relay swings ever faster about its switch.
  slowdowns_ = progress <= 1.15 * std::exchange(last_progress_, progress) ? slowdowns_ + 1 : 0;
  if (breaks_ && slowdowns_ >= 4 && attempts * std::exp2(reviews_left) > budget &&
      breaks_->blame_busiest(accepted_ / 30))
    return Outcome::chatter;
  const bool crawls =
      attempts >= 8 * first_review && progress <= 1.5 * earlier && reviews_left * attempts / 2 > budget;
  return crawls && !blame_arithmetic().empty() ? Outcome::step_vanished : Outcome::reached;
}

Outcome Integrator::attempt(DoubleDouble end, const std::function<void()>& on_step) {
  if (breaks_ && outcome_of(*breaks_) != Outcome::reached) return outcome_of(*breaks_);
  if (h_ == 0) h_ = first_step(model_.ahead(t_, end));
  if (std::isnan(h_)) return Outcome::bad_start;
  if (stall_.stuck(h_)) return Outcome::step_vanished;
  if (accepted_ + rejected_ >= next_review_) {
    if (const Outcome outcome = review_pace(); outcome != Outcome::reached) return outcome;
  }
  if (accepted_ + rejected_ >= limits_.steps) return Outcome::step_limit;
  if (out_of_time(clock_, limits_, model_.whole_size(), accepted_ + rejected_)) return Outcome::time_limit;

  const double clock = model_.clock(t_);
  h_ = std::min(h_, limits_.longest_step);
  if (!model_.features.empty()) h_ = std::min(h_, longest_step_at(model_, model_.features, clock));
  if (breaks_) h_ = std::min(h_, breaks_->longest_step(clock));
  const DoubleDouble stop = breaks_ ? breaks_->stop(end) : end;
  const double distance = model_.ahead(t_, stop);
  const bool lands = 1.01 * h_ >= distance;
  const double steps_left = lands ? 1 : std::ceil(distance / (1.01 * h_));
  const bool even = lands || (steps_left <= most_even_steps && method_->wants_even_steps());
  const double h = model_.direction() * (even ? distance / steps_left : h_);
  const Attempt attempt = method_->attempt(clock, h, y_, next_);
  if (!attempt.accepted) {
    last_failure_ = attempt.status;
    reject(std::abs(attempt.next_step));
    return Outcome::reached;
  }
  const double share = breaks_ ? cut_at_break(h) : 1;
  if (std::isnan(share) ||
      (share > 0 && (!keep_signs() || (poles_ && poles_->jumped(clock, share * h, y_, next_))))) {
    method_->restart();
    if (breaks_) breaks_->discard_step();
    reject(std::abs(h) * (std::isnan(share) ? 0.5 : 0.5 * share));
    return Outcome::reached;
  }
  // A step that was cut short to land says nothing against the longer one.
  const double proposed = std::max(std::abs(attempt.next_step), smallest_step / 2);
  h_ = share < 1 ? h_ : lands ? std::max(h_, proposed) : proposed;
  ++(share > 0 ? accepted_ : rejected_);
  if (share > 0) {
    const double before = std::exchange(t_, lands && share == 1 ? stop : t_ + share * h).hi;
    stall_.accepted(t_.hi != before || model_.group().any(y_ != next_));
    y_.swap(next_);
    if (tolerances_.guessed && accepted_ % 8 == 0) stay_above_rounding();
  }
  arrive(on_step, share > 0);
  return Outcome::reached;
}

Outcome Integrator::advance(DoubleDouble end, const std::function<void()>& on_step) {
  while (model_.ahead(t_, end) > 0) {
    if (const Outcome outcome = attempt(end, on_step); outcome != Outcome::reached) return outcome;
  }
  return breaks_ ? outcome_of(*breaks_) : Outcome::reached;
}

Costs Integrator::costs() const {
  Costs total = method_->costs();
  total.rhs_evals += own_evaluations_ + (breaks_ ? breaks_->rhs_evals() : 0);
  return total;
}

Integrator make_radau5_integrator(Backend& backend, const Tolerances& tolerances, const Limits& limits,
                                  OnBreaks on_breaks) {
  return {backend, make_radau_method(backend, 3, tolerances), tolerances, limits, on_breaks};
}

}  // namespace stiffbench
