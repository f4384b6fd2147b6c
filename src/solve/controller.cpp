#include "solve/controller.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solve/time_axis.hpp"

namespace stiffbench {
namespace {

/// An estimate that calls for more has left the range in which it follows a power of h.
constexpr double most_shrinkage = 0.2;
/// Newton's method fails at an edge, which is seldom far off.
constexpr double shrinkage_for_newton = 0.5;
/// Errors outside these all call for the largest change. Within them a float will do, and is much cheaper.
constexpr double least_error = 1e-10;
constexpr double largest_error = 1e30;
/// An error that was tiny by chance must not pass for a trend. These are the logarithms of 1e2 and 1e4.
constexpr float deepest_trend = 4.6F;
constexpr float deepest_memory = 9.2F;
/// The weights of this error and of the last, which damp the swings of h at a scheme's limit of stability.
constexpr float present_weight = 0.85F;
constexpr float memory_weight = 0.2F;
/// Of a fixed step. A point that is this close to a time at which the run stops anyway is that time.
constexpr double same_point = 1e-9;

}  // namespace

double Controller::growth(const Method::Traits& traits, double h, double error, double caution) {
  const bool accepted = error <= 1;
  const double most = std::exchange(just_rejected_, !accepted) ? 1 : traits.most_growth;
  const float exponent = 1 / static_cast<float>(traits.order);
  const float room = -exponent * std::log(static_cast<float>(std::clamp(error, least_error, largest_error)));
  const bool damped = accepted && !traits.predictive;
  double factor = std::exp(damped ? present_weight * room - memory_weight * last_room_ : room);
  if (accepted) {
    if (traits.predictive && last_step_ != 0)
      factor *= std::min(1.0, h / last_step_ * std::exp(room - last_room_));
    last_step_ = h;
    last_room_ = std::min(room, exponent * (traits.predictive ? deepest_trend : deepest_memory));
  }
  return std::clamp(traits.safety * caution * factor, most_shrinkage, most);
}

double Controller::shrinkage(Status status) {
  just_rejected_ = true;
  return status == Status::newton_failed ? shrinkage_for_newton : most_shrinkage;
}

DoubleDouble AxisPoints::next(const Model& model, std::uint64_t count, DoubleDouble t, DoubleDouble end) {
  while (index_ == 0 || (index_ < count && model.ahead(t, time_) <= slack_)) {
    const double before = index_ == 0 ? model.span[0] : time_;
    time_ = time_on_axis(model, ++index_, count);
    slack_ = std::max(same_point * std::abs(time_ - before), 4 * epsilon * std::abs(time_));
  }
  return model.ahead(time_, end) <= slack_ ? end : time_;
}

}  // namespace stiffbench
