#include "events/crossing.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace stiffbench {
namespace {

/// A crossing within this share of a step, from a start on the edge, happens at the start.
constexpr double at_once = 1e-9;
constexpr int most_false_alarms = 3;
constexpr int most_retakes = 100;

/// Bisects a stretch, and passes over each part that `clear` vouches for. Bounds can stay too wide however
/// short the part is. So a part below `finest` is judged by its end, and `finest` grows with the effort.
struct FirstChange {
  std::function<bool(double from, double to)> clear;
  std::function<bool(double at)> changed;
  double finest;
  double growth;
  double coarsest;

  std::optional<double> in(double from, double to) {
    finest = std::min(finest * growth, coarsest);
    if (clear(from, to)) return std::nullopt;
    const double middle = std::midpoint(from, to);
    if (std::abs(to - from) > finest && middle != from && middle != to) {
      const auto first = in(from, middle);
      return first ? first : in(middle, to);
    }
    return changed(to) ? std::optional(bisect(from, to)) : std::nullopt;
  }

  /// Some change, though perhaps not the first.
  [[nodiscard]] double bisect(double from, double to) const {
    for (int i = 0; i < 64 && std::nextafter(from, to) != to; ++i) {
      const double half = std::midpoint(from, to);
      (changed(half) ? to : from) = half;
    }
    return to;
  }
};

}  // namespace

std::optional<double> next_timed_change(const Model& model, Switchboard& board, double clock, In y) {
  const double end = model.clock(model.span[1]);
  if (model.timed.members.empty() || !model.before(clock, end)) return std::nullopt;
  std::vector<Interval> box(model.timed.states.empty() ? 0 : y.size());
  for (const std::size_t i : model.timed.states) box[i] = y[i];
  std::vector<double> arguments(model.timed.members.size());
  FirstChange search{[&](double from, double to) {
                       return board.fits_throughout(model.timed, Interval(from).include(to), box);
                     },
                     [&](double t) {
                       board.evaluate(model.timed, t, y, arguments);
                       return !board.fits(model.timed, arguments);
                     },
                     1e-30 * model.duration(), 1.19, 1e-3 * model.duration()};
  const double soon = std::nextafter(clock + model.direction() * 1e-300, end);
  if (search.changed(soon)) return soon;
  // Points are cheaper than bounds, and the change that they find is mostly the first.
  if (search.changed(end)) {
    const double some = search.bisect(clock, end);
    const double just_before = std::nextafter(some, clock);
    if (search.clear(clock, just_before)) return some;
  }
  return search.in(clock, end);
}

CrossingFinder::CrossingFinder(Backend& backend, Switchboard& board, double rtol)
    : model_(backend.model()),
      group_(model_.located),
      board_(board),
      evaluator_(backend.make_evaluator()),
      precision_(std::clamp(1e-5 * rtol, 2 * epsilon, 1e-9)),
      f0_(model_.size()),
      f1_(f0_.size()),
      control_(f0_.size()),
      y_(f0_.size()),
      box_(f0_.size()) {}

/// Hermite's cubic through both ends of the step.
void CrossingFinder::fit(const TakenStep& step) {
  f0_.swap(f1_);
  if (!has_slope_) evaluator_->rhs({&step.t, 1}, step.y0, f0_);
  if (step.f1.empty()) evaluator_->rhs(std::array{step.t + step.h}, step.y1, f1_);
  std::ranges::copy(step.f1, f1_.begin());
  rhs_evals_ += (std::exchange(has_slope_, false) ? 0 : 1) + (step.f1.empty() ? 1 : 0);
  for (const std::size_t i : group_.states) {
    const double change = step.y1[i] - step.y0[i];
    const auto rise = [&](double slope) { return (std::isfinite(slope) ? step.h * slope : change) / 3; };
    control_[i] = {step.y0[i], rise(f0_[i]), change - rise(f1_[i]), change};
  }
}

/// Its value and its slope.
std::pair<double, double> CrossingFinder::cubic(std::size_t state, double share) const {
  const auto [start, b, c, d] = control_[state];
  const double x = share;
  const double rest = 1 - share;
  return {start + x * (3 * rest * (rest * b + x * c) + x * x * d),
          3 * (rest * rest * b + 2 * rest * x * (c - b) + x * x * (d - c))};
}

CrossingFinder::Point CrossingFinder::interpolated(const TakenStep& step, double share) {
  Point point{share, std::vector<double>(group_.members.size())};
  for (const std::size_t i : group_.states) y_[i] = cubic(i, share).first;
  board_.evaluate(group_, step.t + share * step.h, y_, point.arguments);
  return point;
}

/// Where the scheme's last step ended.
CrossingFinder::Point CrossingFinder::taken(const TakenStep& step, double share) {
  Point point{share, std::vector<double>(group_.members.size())};
  board_.evaluate(group_, step.t + share * step.h, step.y1, point.arguments);
  return point;
}

std::optional<double> CrossingFinder::first_suspect(const TakenStep& step) {
  const auto clear = [&](double from, double to) {
    for (const std::size_t i : group_.states) {
      const auto [a, slope_a] = cubic(i, from);
      const auto [b, slope_b] = cubic(i, to);
      const double third = (to - from) / 3;
      box_[i] = Interval(a).include(b).include(a + third * slope_a).include(b - third * slope_b);
    }
    return board_.fits_throughout(group_, Interval(step.t + from * step.h).include(step.t + to * step.h),
                                  box_);
  };
  const auto changed = [&](double share) {
    return !board_.fits(group_, interpolated(step, share).arguments);
  };
  return FirstChange{clear, changed, 1e-10, 1.41, 0.25}.in(0, 1);
}

/// If the switch that changes at `first` changes back within the step, where it is furthest out.
std::optional<double> CrossingFinder::deepest_of_visit(const TakenStep& step, double first) {
  const Point entry = interpolated(step, first);
  std::size_t m = 0;
  while (m + 1 < entry.arguments.size() && !(board_.excess(group_.members[m], entry.arguments[m]) > 0)) ++m;
  const std::size_t which = group_.members[m];
  const double edge = board_.edge(which, entry.arguments[m]);
  const double side = entry.arguments[m] < edge ? -1 : 1;
  const auto beyond = [&](double argument) {
    return std::isfinite(argument - edge) ? side * (argument - edge) : board_.excess(which, argument);
  };
  double deepest = first;
  double depth = beyond(entry.arguments[m]);
  for (int halvings = 44; halvings >= 0; --halvings) {
    const double share = first + std::ldexp(1 - first, -halvings);
    const double distance = beyond(interpolated(step, share).arguments[m]);
    // Close to the root, rounding can take it back for a moment.
    if (distance < (halvings > 20 ? -8 * depth : 0)) return deepest;
    if (distance > depth) deepest = share;
    depth = std::max(depth, distance);
  }
  return std::nullopt;
}

bool CrossingFinder::push_at_once(const TakenStep& step, const Point& start, const Point& end) {
  const Point soon = interpolated(step, at_once);
  const std::vector<double> bands = board_.bands(step.t, step.y0);
  bool any = false;
  for (std::size_t m = 0; m < bands.size(); ++m) {
    const std::size_t which = group_.members[m];
    const double target = end.arguments[m];
    if (!(board_.excess(which, soon.arguments[m]) > 0 && board_.excess(which, target) > 0)) continue;
    if (!(std::abs(start.arguments[m] - board_.edge(which, target)) <= bands[m] + 1e-300) ||
        std::isnan(target))
      continue;
    board_.push(m, step.t, step.y0, start.arguments[m], target);
    any = true;
  }
  return any;
}

/// The secant method on the scheme's own steps, kept within a bracket and aimed a little past the root.
double CrossingFinder::narrow(const TakenStep& step, Point inside, Point outside, double guess) {
  Point last = outside;
  double nudge = precision_ / 2;
  for (int retakes = 0; retakes < most_retakes; ++retakes) {
    const bool secant = guess > inside.share && guess < outside.share && (retakes < 10 || retakes % 2 == 0);
    const double share = secant ? guess : std::midpoint(inside.share, outside.share);
    if (outside.share - inside.share <= precision_ * outside.share) break;
    if (!step.retake(share)) return not_a_number;
    const Point before = std::exchange(last, taken(step, share));
    const bool fits = board_.fits(group_, last.arguments);
    (fits ? inside : outside) = last;

    double root = infinity;
    for (std::size_t m = 0; m < last.arguments.size(); ++m) {
      if (!(board_.excess(group_.members[m], outside.arguments[m]) > 0)) continue;
      const double gap = last.arguments[m] - board_.edge(group_.members[m], outside.arguments[m]);
      const double own = share - gap / (last.arguments[m] - before.arguments[m]) * (share - before.share);
      root = std::min(root, std::isfinite(own) ? own : -1.0);
    }
    if (!fits && std::abs(share - root) <= 2 * nudge * share) break;
    if (fits && std::abs(share - root) <= 2 * nudge * share) nudge *= 2;
    guess = root + nudge * root;
  }
  return last.share == outside.share || step.retake(outside.share) ? outside.share : not_a_number;
}

double CrossingFinder::cut(const TakenStep& step) {
  if (group_.members.empty()) return 1;
  fit(step);
  Point end = taken(step, 1);
  const bool crossed = !board_.fits(group_, end.arguments);
  // A stiff model's slopes can bend the cubic out of all proportion, step after step.
  const bool believed = crossed || false_alarms_ < most_false_alarms;
  const std::optional<double> first = believed ? first_suspect(step) : std::nullopt;
  const std::optional<double> visit = first ? deepest_of_visit(step, *first) : std::nullopt;
  if (!crossed && !visit) {
    false_alarms_ = 0;
    has_slope_ = true;
    board_.observe(end.arguments);
    return 1;
  }
  if (visit && false_alarms_ < most_false_alarms) {
    if (!step.retake(*visit)) return not_a_number;
    end = taken(step, *visit);
    if (board_.fits(group_, end.arguments)) {
      ++false_alarms_;
      return *visit;
    }
  }
  false_alarms_ = 0;
  const Point start = interpolated(step, 0);
  if (first && *first < at_once && push_at_once(step, start, end)) return 0;
  const double share = narrow(step, start, end, first.value_or(0.5));
  if (share > 0) board_.observe(interpolated(step, share / 2).arguments);
  return share;
}

}  // namespace stiffbench
