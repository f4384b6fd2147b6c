#include "reference/break_limit.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <set>

#include "support/error.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_break_doubles = std::size_t{1} << 26U;
/// Firings that are closer than this fraction of their time may share a break.
constexpr double same_firing = 1e-12;
/// Periods that are multiples of each other meet often, and counting them must not take over a second.
constexpr std::size_t most_counted_firings = 20'000'000;

}  // namespace

std::size_t checkpoint_size(const Model& model) {
  return model.whole_size() + model.switches.size() + 16;
}

void check_breaks(const Model& model, std::size_t breaks) {
  const std::size_t most = most_break_doubles / checkpoint_size(model);
  if (breaks <= most) return;
  throw ModelFailure(
      fmt::format("{} has over {} breaks, too many to keep; shorten the span", model.name, most));
}

void check_scheduled_breaks(const Model& model) {
  /// The time since the start, the period or else 0, and which of its firings this is.
  using Firing = std::tuple<double, double, double>;
  std::priority_queue<Firing, std::vector<Firing>, std::greater<>> firings;
  std::set<double> periods;
  double total = 0;
  for (const Schedule& schedule : model.schedules) {
    if (schedule.every > 0 && periods.insert(schedule.every).second) {
      firings.emplace(schedule.every, schedule.every, 1);
      total += model.duration() / schedule.every;
    }
    for (const double clock : schedule.at)
      firings.emplace(std::abs(clock - model.clock(model.span[0])), 0, 1);
    total += static_cast<double>(schedule.at.size());
  }
  if (total * static_cast<double>(checkpoint_size(model)) <= most_break_doubles) return;
  if (!periods.empty())
    check_breaks(model, static_cast<std::size_t>(model.duration() / *periods.begin() * (1 - same_firing)));
  std::size_t breaks = 0;
  double last = 0;
  for (std::size_t k = 0; k < most_counted_firings && !firings.empty(); ++k) {
    const auto [time, period, count] = firings.top();
    if (time >= model.duration()) return;
    firings.pop();
    if (period > 0) firings.emplace((count + 1) * period, period, count + 1);
    if (time > last * (1 + same_firing)) check_breaks(model, ++breaks);
    last = time;
  }
}

}  // namespace stiffbench
