// The first step of a run, and the first after an event. It comes from the sizes of y, y' and y'', by the
// rule and the constants of Hairer, Norsett and Wanner, Solving ODEs I, section II.4.
#include <algorithm>
#include <cmath>

#include "solve/integrator.hpp"

namespace stiffbench {
namespace {

/// The trial step changes y by this fraction, and the first step has about this fraction of the tolerance.
constexpr double cautious = 0.01;
/// In units of the tolerance. A smaller y, like a slope of 0, tells no time scale.
constexpr double least_size = 1e-5;
/// The trial step is then this fraction of the way.
constexpr double blind_trial = 1e-6;
/// y'' was measured over the trial step, and says little far beyond it.
constexpr double most_beyond_trial = 100;
/// A start at rest looks smooth whatever comes later.
constexpr double fewest_steps = 16;
/// It leaves room to shrink before the step counts as vanished.
constexpr double smallest_first_step = 1e10 * smallest_step;

}  // namespace

/// The step is NaN where f is not finite.
void Integrator::choose_first_steps() {
  const auto lacks_one = [](const Lane& lane) { return lane.running && lane.h == 0; };
  if (std::ranges::none_of(lanes_, lacks_one)) return;
  const In y = y_.hi;
  const auto size = [&](In x, std::size_t lane) {
    double largest = 0;
    for (std::size_t at = lane; at < x.size(); at += width_)
      largest = std::max(largest, std::abs(x[at]) / norm_->allowed(at, y[at]));
    return model_.group().max(largest);
  };
  const auto for_each_lane = [&](const auto& visit) {
    for (std::size_t lane = 0; lane < width_; ++lane) {
      if (lacks_one(lanes_[lane])) visit(lane, model_.ahead(lanes_[lane].t, lanes_[lane].end));
    }
  };
  const Kernels& kernels = backend_.kernels();
  Array f(y.size());
  Array bend(y.size());
  ByLane<double> largest_slope;
  ByLane<double> trial{};
  ByLane<double> later{};
  for_each_lane([&](std::size_t lane, double /*distance*/) { set_clock(lane); });
  evaluator_->rhs(clock_.hi, y, f);
  kernels.max_norm(f, largest_slope);
  for_each_lane([&](std::size_t lane, double distance) {
    const double start = size(y, lane);
    const double slope = size(f, lane);
    const double length = start > least_size && slope > 0 ? cautious * start / slope : blind_trial * distance;
    trial[lane] = model_.direction() * std::min(distance, length);
    later[lane] = clock_.hi[lane] + trial[lane];
  });
  kernels.combine(std::array{Term{y.data()}, Term{f.data(), 1, trial.data()}}, next_.hi);
  evaluator_->rhs(In(later).first(width_), next_.hi, bend);
  kernels.combine(std::array{Term{bend.data()}, Term{f.data(), -1}}, bend);
  for_each_lane([&](std::size_t lane, double distance) {
    own_evaluations_ += 2;
    const double length = std::abs(trial[lane]);
    const double steepest = std::max(size(f, lane), size(bend, lane) / length);
    const double bound = std::pow(cautious / steepest, 1.0 / traits_.order);
    const double h = std::min({most_beyond_trial * length, bound, distance / fewest_steps});
    const bool finite = model_.group().all(!std::isnan(largest_slope[lane]));
    lanes_[lane].h = finite ? std::max(h, smallest_first_step) : not_a_number;
  });
}

}  // namespace stiffbench
