#include "solve/integrator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "model/diagnosis.hpp"
#include "model/forcing.hpp"

namespace stiffbench {
namespace {

/// A step is stretched by up to this factor, rather than leave a sliver before its stop.
constexpr double most_stretch = 1.01;
/// Further from a stop, the step will have changed before it gets there.
constexpr double most_even_steps = 8;
/// For a step that was accurate, but crossed a pole or a bound.
constexpr double shrinkage_if_discarded = 0.5;
/// A switch is to blame for a slowdown if it has turned once in so many steps.
constexpr std::uint64_t steps_per_turn = 30;
/// Steps that meet a jump which no switch holds are rejected at least once in so many attempts.
constexpr std::uint64_t attempts_per_rejection = 5;
/// In atols. Newton's method must be able to tell a cell on a ramp from one above it.
constexpr double ramp_width = 10;
/// Guessed tolerances are reviewed once in so many steps, within which no field grows by much.
constexpr std::uint64_t steps_per_review = 8;

/// How many steps go between two readings of the clock, so that it costs little against them.
std::uint64_t steps_between_polls(std::size_t states, bool timed) {
  return states > 100 ? 1 : states >= 8 && timed ? 4 : 32;
}

Outcome outcome_of(const Breaks& breaks) {
  return breaks.trouble().empty() ? Outcome::reached
         : breaks.chatters()      ? Outcome::chatter
                                  : Outcome::event_failed;
}

}  // namespace

Integrator::Integrator(Backend& backend, MethodMaker make_method, const Tolerances& tolerances,
                       const Limits& limits, OnBreaks on_breaks)
    : backend_(backend),
      model_(backend.model()),
      width_(backend.width()),
      norm_(std::make_unique<ErrorNorm>(backend, tolerances)),
      make_method_(std::move(make_method)),
      method_(make_method_(backend, *norm_)),
      traits_(method_->traits()),
      evaluator_(backend.make_evaluator()),
      breaks_(width_),
      lanes_(width_, {&model_, model_.span[0]}),
      clock_(width_),
      h_(width_),
      error_(width_),
      status_(width_),
      polynomial_(backend) {
  y_.hi = initial_state(backend);
  y_.lo.resize(traits_.precise ? y_.hi.size() : 0);
  next_ = y_;
  if (!model_.denominators.empty() && !is_fixed()) poles_ = std::make_unique<PoleWatch>(backend);
  for (std::size_t lane = 0; lane < width_ && on_breaks == OnBreaks::follow && model_.has_breaks(); ++lane)
    breaks_[lane] = std::make_unique<Breaks>(backend, lane, *norm_);
  set_limits(limits);
  on_breaks == OnBreaks::follow ? start(0, model_) : place(0, model_.span[0], {model_.initial, {}});
}

void Integrator::set_limits(const Limits& limits) {
  limits_ = limits;
  work_clock_ = limits.seconds < infinity ? std::optional(WorkClock()) : std::nullopt;
}

void Integrator::start(std::size_t lane, const Member& member) {
  lanes_[lane].member = &member;
  set_lane(backend_.held().subspan(backend_.branches().size()), lane, width_, member.slots);
  place(lane, model_.span[0], {member.initial, {}});
}

void Integrator::place(std::size_t lane, DoubleDouble t, PreciseIn y) {
  const Member& member = *lanes_[lane].member;
  lanes_[lane] = {.member = &member, .t = t, .pace = Pace(t)};
  set_lane(y_.hi, lane, width_, y.hi);
  for (std::size_t i = 0; traits_.precise && i < y.hi.size(); ++i)
    y_.lo[i * width_ + lane] = y.lo.empty() ? 0 : y.lo[i];
  const std::vector<bool>& nonnegative = member.nonnegative;
  if (!nonnegative.empty() && !is_fixed()) lowest_.resize(y_.hi.size(), -infinity);
  for (std::size_t i = 0; i * width_ < lowest_.size(); ++i)
    lowest_[i * width_ + lane] = !nonnegative.empty() && nonnegative[i % nonnegative.size()] ? 0 : -infinity;
  forget(lane);
  if (!breaks_[lane]) return;
  breaks_[lane]->start(member, t, y_);
  lanes_[lane].outcome = outcome_of(*breaks_[lane]);
}

void Integrator::aim(std::size_t lane, DoubleDouble end) {
  Lane& own = lanes_[lane];
  own.end = end;
  own.running = own.outcome == Outcome::reached && model_.ahead(own.t, end) > 0;
}

void Integrator::stop(Lane& lane, Outcome outcome) {
  lane.outcome = outcome;
  lane.running = lane.running && outcome == Outcome::reached;
}

void Integrator::forget(std::size_t lane) {
  method_->restart(lane);
  lanes_[lane].controller = {};
  if (traits_.multistep) lanes_[lane].h = 0;
  continues_fit_ = false;
}

void Integrator::set_clock(std::size_t lane) {
  clock_.set(lane, model_.epoch == 0 ? lanes_[lane].t : lanes_[lane].t - model_.epoch);
}

void Integrator::step() {
  const bool out_of_time = is_out_of_time();
  if (!model_.ramps.empty() && !is_fixed() && !traits_.precise) set_ramps();
  if (!is_fixed()) choose_first_steps();
  bool any = false;
  for (std::size_t lane = 0; lane < width_; ++lane) {
    Lane& own = lanes_[lane];
    own.fraction = not_a_number;
    h_.set(lane, 0);
    if (own.running) stop(own, out_of_time ? Outcome::time_limit : find_obstacle(lane));
    if (own.running) choose_step(lane);
    any = any || own.running;
  }
  if (!any) return;

  try_steps();
  for (std::size_t lane = 0; lane < width_; ++lane) {
    if (lanes_[lane].running) judge(lane);
  }
  if (breaks_[0] && !model_.located.members.empty() && advanced(0)) cut_at_break();
  if (!lowest_.empty()) keep_signs();
  if (poles_) watch_poles();

  if (std::ranges::none_of(lanes_, [](const Lane& lane) { return lane.fraction > 0; })) return;
  continues_fit_ = is_fitted_ && width_ == 1;
  std::swap(y_, next_);
  for (std::size_t lane = 0; lane < width_; ++lane) {
    if (advanced(lane)) {
      commit(lane);
    } else {
      copy_lane(next_.hi, y_.hi, lane, width_);
      copy_lane(next_.lo, y_.lo, lane, width_);
    }
  }
}

void Integrator::set_ramps() {
  const Out slots = backend_.held().subspan(backend_.branches().size());
  for (const auto& [field, slot] : model_.ramps) {
    for (std::size_t lane = 0; lane < width_; ++lane)
      slots[slot * width_ + lane] = ramp_width * norm_->atol(field * width_ + lane);
  }
}

bool Integrator::is_out_of_time() {
  if (++rounds_ % steps_between_polls(model_.whole_size() * width_ * width_, work_clock_.has_value()) != 0)
    return false;
  poll_or_stop();
  return work_clock_ && work_clock_->seconds() > limits_.seconds;
}

Outcome Integrator::find_obstacle(std::size_t lane) {
  Lane& own = lanes_[lane];
  const std::uint64_t attempts = own.accepted + own.rejected;
  // Breaks split fixed steps, and those parts have a budget of their own.
  if (is_fixed()) return attempts < limits_.steps + Limits().steps ? Outcome::reached : Outcome::step_limit;
  if (std::isnan(own.h)) return Outcome::bad_start;
  if (own.pace.is_stuck(own.h)) return Outcome::step_vanished;
  if (own.pace.is_due(attempts)) {
    // A run that is too slow to reach the end is stopped if the reason can be named.
    const auto review = own.pace.review(model_, own.t, attempts, std::max(Limits().steps, limits_.steps));
    if (review.slows_down && breaks_[lane] && breaks_[lane]->blame_busiest(own.accepted / steps_per_turn))
      return Outcome::chatter;
    if (review.crawls && attempts_per_rejection * own.rejected > attempts &&
        !describe_field_conditions(model_).empty())
      return Outcome::chatter;
    if (review.crawls && !blame_arithmetic(lane).empty()) return Outcome::step_vanished;
  }
  return attempts < limits_.steps ? Outcome::reached : Outcome::step_limit;
}

void Integrator::choose_step(std::size_t lane) {
  Lane& own = lanes_[lane];
  const Breaks* breaks = breaks_[lane].get();
  set_clock(lane);
  own.from = own.t;
  own.stop = own.end;
  if (is_fixed()) {
    own.stop = own.points.next(model_, traits_.fixed_steps, own.t, own.end);
    if (own.points.passed() >= limits_.steps) return stop(own, Outcome::step_limit);
  } else {
    own.h = std::min(own.h, limits_.longest_step);
    if (const std::vector<Pulse>& pulses = own.member->pulses; !pulses.empty())
      own.h = std::min(own.h, longest_step_at(model_, pulses, clock_.hi[lane]));
    if (breaks != nullptr) own.h = std::min(own.h, breaks->longest_step(clock_.hi[lane]));
  }
  if (breaks != nullptr) own.stop = breaks->stop(own.stop);
  const DoubleDouble left = own.stop - own.t;
  const double distance = std::abs(left.hi);
  const double longest = most_stretch * own.h;
  own.lands = is_fixed() || longest >= distance;
  const bool even = traits_.even_steps && !own.lands && most_even_steps * longest >= distance;
  own.length = own.lands ? distance : even ? distance / std::ceil(distance / longest) : own.h;
  h_.set(lane, own.lands ? left : model_.direction() * own.length);
}

void Integrator::try_steps() {
  method_->attempt(trial(), next_, error_, status_);
  restore_resting(backend_, y_.hi, next_.hi);
  y0_ = y_.hi;
  y1_ = next_.hi;
  is_fitted_ = false;
}

void Integrator::judge(std::size_t lane) {
  Lane& own = lanes_[lane];
  const Status status = status_[lane];
  if (!is_fixed()) {
    own.growth = status == Status::ok ? own.controller.growth(method_->traits(), own.length, error_[lane],
                                                              method_->caution(lane))
                                      : own.controller.shrinkage(status);
  }
  if (status == Status::ok && error_[lane] <= 1) return void(own.fraction = 1);
  own.last_failure = status;
  reject(own, own.growth);
}

void Integrator::reject(Lane& lane, double factor) {
  lane.fraction = not_a_number;
  if (is_fixed()) return stop(lane, Outcome::step_failed);
  lane.h = std::max(factor * lane.length, smallest_step / 2);
  ++lane.rejected;
  lane.pace.rejected();
}

void Integrator::take_back(std::size_t lane) {
  // A multistep method learns only from the steps that are accepted.
  if (!traits_.multistep) forget(lane);
}

void Integrator::discard(std::size_t lane) {
  take_back(lane);
  Lane& own = lanes_[lane];
  reject(own, shrinkage_if_discarded * (own.fraction > 0 ? own.fraction : 1));
}

/// Shortens the step of the one lane so that it ends just past the first crossing.
void Integrator::cut_at_break() {
  // The steps of the precise reference are far shorter than its polynomial needs.
  if (!is_fixed() && !traits_.precise && !traits_.multistep && may_hide_crossing()) return discard(0);
  Lane& own = lanes_[0];
  const double h = h_.hi[0];
  const auto retake = [this](double fraction) {
    take_back(0);
    h_.set(0, model_.direction() * fraction * lanes_[0].length);
    try_steps();
    lanes_[0].last_failure = status_[0];
    return status_[0] == Status::ok && error_[0] <= 1;
  };
  own.fraction = breaks_[0]->cut({clock_.hi[0], h, y0_, y1_, polynomial(), retake});
  if (std::isnan(own.fraction)) discard(0);
  // A switch that turns on the spot must use up the budget too.
  if (own.fraction == 0) ++own.rejected;
}

/// Lifts to zero what is below it within the tolerance, and discards a step that ends further down.
void Integrator::keep_signs() {
  enum Found : std::uint8_t { nothing, lifted, too_low };
  ByLane<Found> found{};
  for (std::size_t at = 0; at < lowest_.size(); ++at) {
    if (!(next_.hi[at] < lowest_[at])) continue;
    const std::size_t lane = at % width_;
    if (!advanced(lane) || found[lane] == too_low) continue;
    // 0 would trap a seed.
    const bool stands = next_.hi[at] < -norm_->atol(at) - 4 * epsilon * y_.hi[at] ||
                        (model_.has_roots && !model_.space && y_.hi[at] > 0 && is_rising(at));
    found[lane] = stands ? too_low : lifted;
    next_.hi[at] = 0;
    if (traits_.precise) next_.lo[at] = 0;
  }
  found[0] = static_cast<Found>(static_cast<int>(model_.group().max(found[0])));
  for (std::size_t lane = 0; lane < width_; ++lane) {
    if (found[lane] == nothing) continue;
    is_fitted_ = false;
    if (found[lane] == too_low) discard(lane);
    // Under a root, a guess from the last step would keep Newton's method from finding that 0 stays 0.
    lanes_[lane].starts_anew = model_.has_roots;
  }
}

bool Integrator::is_rising(std::size_t at) {
  Array f(y_.hi.size());
  evaluator_->rhs(clock_.hi, y_.hi, f);
  ++own_evaluations_;
  return model_.direction() * f[at] > 0;
}

void Integrator::watch_poles() {
  if (width_ == 1 && !advanced(0)) return;
  const Batch batch = trial().batch();
  poles_->look(batch, next_.hi);
  for (std::size_t lane = 0; lane < width_; ++lane) {
    if (advanced(lane) && poles_->changes_sign(lane) && poles_->jumped(batch, polynomial(), lane))
      discard(lane);
  }
}

void Integrator::commit(std::size_t lane) {
  Lane& own = lanes_[lane];
  const bool whole = own.fraction == 1;
  const bool landed = own.lands && whole;
  const double proposed = std::max(own.length * method_->accept(lane, own.growth), smallest_step / 2);
  // A step that was cut short says nothing against the longer one.
  if (whole) own.h = landed ? std::max(own.h, proposed) : proposed;
  own.t = landed ? own.stop : own.t + h_.get(lane);
  own.running = model_.ahead(own.t, own.end) > 0;
  bool moved = own.t.hi != own.from.hi;
  if (!moved) {
    for (std::size_t at = lane; at < y0_.size(); at += width_) moved = moved || y0_[at] != y1_[at];
    moved = model_.group().any(moved);
  }
  own.pace.accepted(moved);
  if (++own.accepted % steps_per_review == 0) norm_->stay_above_rounding(lane, y_.hi);
}

Break Integrator::arrive(std::size_t lane) {
  Lane& own = lanes_[lane];
  if (std::exchange(own.starts_anew, false)) forget(lane);
  if (!breaks_[lane] || !(own.fraction >= 0) || own.outcome != Outcome::reached) return Break::none;
  const Break found = breaks_[lane]->arrive(own.t, y_);
  stop(own, outcome_of(*breaks_[lane]));
  if (found == Break::none) return found;
  ++own.breaks_met;
  forget(lane);
  if (found == Break::event) own.h = 0;
  return found;
}

void Integrator::finish() {
  while (std::ranges::any_of(lanes_, &Lane::running)) {
    step();
    for (std::size_t lane = 0; lane < width_; ++lane) arrive(lane);
  }
}

Costs Integrator::costs() const {
  Costs total = method_->costs();
  total.rhs_evals += own_evaluations_;
  return sampler_ ? total += sampler_->costs() : total;
}

void Integrator::restart(DoubleDouble t, In y, const Limits& limits) {
  set_limits(limits);
  place(0, t, {y, {}});
}

void Integrator::disturb(std::size_t state, double error) {
  y_.hi[state] += error;
  forget(0);
}

Outcome Integrator::attempt(DoubleDouble end, const std::function<void()>& on_step) {
  aim(0, end);
  step();
  if ((arrive(0) == Break::event || advanced(0)) && on_step) on_step();
  return outcome(0);
}

Outcome Integrator::advance(DoubleDouble end, const std::function<void()>& on_step) {
  for (aim(0, end); running(0);) attempt(end, on_step);
  return outcome(0);
}

Integrator make_radau5_integrator(Backend& backend, const Tolerances& tolerances, const Limits& limits,
                                  OnBreaks on_breaks) {
  return {backend, radau_method(3), tolerances, limits, on_breaks};
}

}  // namespace stiffbench
