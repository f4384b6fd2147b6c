#include "events/switchboard.hpp"

#include <algorithm>
#include <utility>

namespace stiffbench {
namespace {

// A turn is futile if the argument has stayed within its band since the last one.
constexpr int turns_before_sliding = 3;
constexpr int turns_before_stop = 12;
/// Futile turns that take more than this fraction of the span each can be afforded.
constexpr double affordable_turn = 1e-4;
/// A looser tolerance does not widen the bands.
constexpr double widest_band = 1e-8;
/// Nor does a tighter one narrow them to the rounding of their arguments.
constexpr double narrowest_band = 1e-13;

}  // namespace

Switchboard::Switchboard(const Model& model, Out held, const ErrorNorm& norm)
    : model_(model),
      held_(held),
      branches_(held.first(model.switches.size())),
      norm_(norm),
      timed_(model_.timed.arguments, plain_kernels()),
      located_(model_.located.arguments, plain_kernels()),
      timed_arguments_(model_.timed.members.size()),
      located_arguments_(model_.located.members.size()),
      box_(model_.size()) {
  timed_.follow(held_, 1);
  located_.follow(held_, 1);
}

void Switchboard::reset() {
  std::ranges::fill(branches_, not_a_number);
  valid_.assign(branches_.size(), not_a_number);
  past_.assign(located_arguments_.size(), {});
  moved_.clear();
  chattering_.reset();
}

void Switchboard::blame_busiest(std::uint64_t turns) {
  const auto busiest = std::ranges::max_element(past_, {}, &Past::turns);
  if (busiest != past_.end() && busiest->turns > turns)
    chattering_ = model_.located.members[static_cast<std::size_t>(busiest - past_.begin())];
}

bool Switchboard::fires_event(std::size_t which) const {
  const std::vector<std::size_t>& members = model_.located.members;
  return past_[static_cast<std::size_t>(std::ranges::find(members, which) - members.begin())].fires;
}

void Switchboard::evaluate(const SwitchGroup& group, double t, In y, Out arguments) {
  if (!group.members.empty()) (&group == &model_.timed ? timed_ : located_)({&t, 1}, y, arguments);
}

double Switchboard::excess(std::size_t which, double argument) const {
  const Interval valid = valid_[which];
  if (std::isnan(argument) || std::isnan(valid.low))
    return std::isnan(argument) == std::isnan(valid.low) ? -infinity : infinity;
  return argument < valid.low ? valid.low - argument : argument > valid.high ? argument - valid.high : 0;
}

double Switchboard::edge(std::size_t which, double argument) const {
  return argument < valid_[which].low ? valid_[which].low : valid_[which].high;
}

bool Switchboard::fits(const SwitchGroup& group, In arguments) const {
  for (std::size_t m = 0; m < arguments.size(); ++m) {
    if (excess(group.members[m], arguments[m]) > 0) return false;
  }
  return true;
}

bool Switchboard::fits_throughout(const SwitchGroup& group, Interval t, std::span<const Interval> y) {
  bounds_.resize(group.members.size());
  enclose(group.arguments, held_, t, y, bounds_, registers_);
  for (std::size_t m = 0; m < bounds_.size(); ++m) {
    const std::size_t which = group.members[m];
    if (excess(which, bounds_[m].low) > 0 || excess(which, bounds_[m].high) > 0) return false;
  }
  return true;
}

const std::vector<double>& Switchboard::bands(double t, In y) {
  const double band_rtol = std::clamp(norm_.rtol(), narrowest_band, widest_band);
  for (const std::size_t i : model_.located.states) {
    const double slack = band_rtol * (norm_.floor()[i] + std::abs(y[i]));
    box_[i] = {y[i] - slack, y[i] + slack};
  }
  for (const std::size_t i : model_.resting) box_[i] = y[i];
  fits_throughout(model_.located, t, box_);
  bands_.clear();
  for (std::size_t m = 0; m < bounds_.size(); ++m) {
    const double band = (bounds_[m].high - bounds_[m].low) / 2 + narrowest_band * past_[m].largest;
    bands_.push_back(std::isfinite(band) ? band : 0);
  }
  return bands_;
}

std::vector<double> Switchboard::uncertainties(double t, In y, In error) {
  for (const std::size_t i : model_.located.states) box_[i] = {y[i] - error[i], y[i] + error[i]};
  fits_throughout(model_.located, t, box_);
  std::vector<double> halves;
  for (const Interval& bound : bounds_) halves.push_back((bound.high - bound.low) / 2);
  return halves;
}

void Switchboard::hold(std::size_t which, double branch) {
  branches_[which] = branch;
  valid_[which] = model_.switches[which].range_of(branch);
}

void Switchboard::move(std::size_t member, double t, In y, double argument, double branch) {
  const std::size_t which = model_.located.members[member];
  Past& past = past_[member];
  const double heading = branch > branches_[which] ? 1 : branch < branches_[which] ? -1 : 0;
  const bool was_sliding = std::exchange(past.sliding, false);
  past.passed = std::exchange(past.passing, false);
  past.overshoot = std::abs(argument);
  past.strayed = 0;
  hold(which, branch);
  moved_.push_back(member);
  if (heading == 0 || std::exchange(past.heading, heading) != -heading) return;

  const double band = bands(t, y)[member];
  const bool costly = std::abs(t - past.turned_when) < affordable_turn * model_.duration();
  past.futile_turns = past.excursion <= 3 * band ? past.futile_turns + 1 : 0;
  ++past.turns;
  past.turned_when = t;
  past.turned_where = argument;
  past.excursion = 0;
  if (costly && past.futile_turns >= (past.fires ? turns_before_sliding : turns_before_stop))
    chattering_ = which;
  if (past.futile_turns < turns_before_sliding || past.fires || was_sliding) return;
  // Where only noise crosses the switch, the solution can stay on it.
  past.sliding = true;
  if (model_.switches[which].kind == Switch::Kind::sign) hold(which, 0);
  valid_[which] = Interval(valid_[which].low - band, valid_[which].high + band).include(argument);
}

/// Whether an event has sent the argument back before it had left the level, so that it does not arrive anew.
bool Switchboard::rebounds(std::size_t member, double t, In y) {
  const Past& past = past_[member];
  return past.passed && past.fires && past.strayed <= 3 * (bands(t, y)[member] + past.overshoot);
}

bool Switchboard::pass_zero(double t, In y) {
  bool any = false;
  for (const SwitchGroup* group : {&model_.timed, &model_.located}) {
    const In arguments = group == &model_.timed ? timed_arguments_ : located_arguments_;
    for (std::size_t m = 0; m < arguments.size(); ++m) {
      const std::size_t which = group->members[m];
      if (model_.switches[which].kind != Switch::Kind::sign || !(excess(which, arguments[m]) > 0)) continue;
      if (!(arguments[m] * branches_[which] < 0)) continue;
      if (group == &model_.located) {
        if (rebounds(m, t, y)) continue;
        past_[m].passing = true;
      }
      branches_[which] = 0;
      any = true;
    }
  }
  return any;
}

bool Switchboard::update(double t, In y, const std::function<void()>& on_zero) {
  // A move can change the arguments of the switches that come after it.
  for (std::size_t round = 0;; ++round) {
    evaluate(model_.timed, t, y, timed_arguments_);
    evaluate(model_.located, t, y, located_arguments_);
    observe(located_arguments_);
    if ((fits(model_.timed, timed_arguments_) && fits(model_.located, located_arguments_)) ||
        round > valid_.size())
      return round > 0;
    if (round == 0 && on_zero && pass_zero(t, y)) on_zero();
    for (std::size_t m = 0; m < timed_arguments_.size(); ++m) {
      const std::size_t which = model_.timed.members[m];
      if (excess(which, timed_arguments_[m]) > 0)
        hold(which, model_.switches[which].branch_at(timed_arguments_[m]));
    }
    for (std::size_t m = 0; m < located_arguments_.size(); ++m) {
      const std::size_t which = model_.located.members[m];
      const double x = located_arguments_[m];
      if (!(excess(which, x) > 0)) continue;
      // A step can end on the level itself as it rebounds.
      const bool goes_on = round == 0 && on_zero && x == 0 && rebounds(m, t, y);
      move(m, t, y, x, goes_on ? -branches_[which] : model_.switches[which].branch_at(x));
      if (goes_on) valid_[which].include(x);
    }
  }
}

void Switchboard::push(std::size_t member, double t, In y, double argument, double heading_for) {
  const std::size_t which = model_.located.members[member];
  const double beyond = std::nextafter(edge(which, heading_for), heading_for);
  const bool skips_zero = beyond == 0 && rebounds(member, t, y);
  move(member, t, y, argument, model_.switches[which].branch_at(skips_zero ? heading_for : beyond));
  valid_[which].include(argument);
}

void Switchboard::reassess(std::span<const std::size_t> states, double t, In y) {
  if (past_.empty()) return;
  for (const std::size_t i : model_.located.states) box_[i] = y[i];
  for (const std::size_t i : states) box_[i] = {-infinity, infinity};
  fits_throughout(model_.located, t, box_);
  for (std::size_t m = 0; m < past_.size(); ++m) {
    const std::size_t which = model_.located.members[m];
    if (bounds_[m].low < bounds_[m].high) hold(which, branches_[which]);
  }
}

void Switchboard::observe(In arguments) {
  for (std::size_t m = 0; m < arguments.size(); ++m) {
    if (!std::isfinite(arguments[m])) continue;
    past_[m].excursion = std::max(past_[m].excursion, std::abs(arguments[m] - past_[m].turned_where));
    past_[m].strayed = std::max(past_[m].strayed, std::abs(arguments[m]));
    past_[m].largest = std::max(past_[m].largest, std::abs(arguments[m]));
  }
}

void Switchboard::note_firing(bool fired) {
  for (const std::size_t member : moved_) past_[member].fires = past_[member].fires || fired;
  moved_.clear();
}

}  // namespace stiffbench
