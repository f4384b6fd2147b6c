#include "events/crossing.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace stiffbench {
namespace {

/// A crossing within this fraction of a step, from a start on the edge, happens at the start.
constexpr double at_once = 1e-9;
/// Of rtol. Roots are found so finely that the errors of many events stay below that of the steps.
constexpr double root_precision = 1e-5;
/// After so many in a row, the polynomial is no longer asked about crossings that the step's end does not
/// show.
constexpr int most_false_alarms = 3;
/// The secant method needs fewer on a simple root. After these, every other retake bisects,
constexpr int most_secant_retakes = 10;
/// and so these reach the last bit.
constexpr int most_retakes = 100;
/// The way out of a visit to another branch is sought from 2^-44 of the step, a few roundings, onward.
constexpr int first_halvings = 44;
/// Within 2^-20 of the root, rounding can take the argument back for a moment, by a few times its depth.
constexpr int noisy_halvings = 20;
constexpr double noisy_depths = 8;

/// An argument is looked at after so many equal parts of a step, which shows the shape of a cubic or quartic.
constexpr std::size_t parts_of_step = 8;

/// How finely `FirstChange` looks, in fractions of its stretch.
struct Resolution {
  double finest;
  double growth;
  double coarsest;
};
/// The span is searched once for each change, and may hold a narrow window: some 400 bounds can be spent.
constexpr Resolution over_span{1e-30, 1.19, 1e-3};
/// A step is searched each time, so it gets some 60.
constexpr Resolution over_step{1e-10, 1.41, 0.25};

/// Bisects a stretch, and passes over each part that `clear` vouches for. Bounds can stay too wide however
/// short the part is. So a part below `finest` is judged by its end, and `finest` grows with the effort.
struct FirstChange {
  std::function<bool(double from, double to)> clear;
  std::function<bool(double at)> changed;
  Resolution resolution;
  double unit = 1;
  /// Whether a part has been passed on the word of its end alone.
  bool guessed = false;

  std::optional<double> in(double from, double to) {
    resolution.finest = std::min(resolution.finest * resolution.growth, resolution.coarsest);
    if (clear(from, to)) return std::nullopt;
    const double middle = std::midpoint(from, to);
    if (std::abs(to - from) > resolution.finest * unit && middle != from && middle != to) {
      const auto first = in(from, middle);
      return first ? first : in(middle, to);
    }
    if (changed(to)) return bisect(from, to);
    guessed = true;
    return std::nullopt;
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
                     over_span, model.duration()};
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

CrossingFinder::CrossingFinder(const Model& model, Switchboard& board, double rtol)
    : group_(model.located),
      board_(board),
      precision_(std::clamp(root_precision * rtol, 2 * epsilon, at_once)),
      y_(model.size()),
      box_(y_.size()) {}

CrossingFinder::Point CrossingFinder::interpolated(const TakenStep& step, double fraction) {
  Point point{fraction, std::vector<double>(group_.members.size())};
  for (const std::size_t i : group_.states) y_[i] = step.path.value(i, fraction);
  board_.evaluate(group_, step.t + fraction * step.h, y_, point.arguments);
  return point;
}

/// Where the scheme's last step ended.
CrossingFinder::Point CrossingFinder::taken(const TakenStep& step, double fraction) {
  Point point{fraction, std::vector<double>(group_.members.size())};
  board_.evaluate(group_, step.t + fraction * step.h, step.y1, point.arguments);
  return point;
}

std::optional<double> CrossingFinder::first_suspect(const TakenStep& step) {
  const auto clear = [&](double from, double to) {
    for (const std::size_t i : group_.states) box_[i] = step.path.bounds(i, from, to);
    return board_.fits_throughout(group_, Interval(step.t + from * step.h).include(step.t + to * step.h),
                                  box_);
  };
  const auto changed = [&](double fraction) {
    return !board_.fits(group_, interpolated(step, fraction).arguments);
  };
  FirstChange search{clear, changed, over_step};
  const std::optional<double> first = search.in(0, 1);
  const std::optional<double> turn = search.guessed ? first_turn_outside(step) : std::nullopt;
  return turn && !(first && *first <= *turn) ? search.bisect(0, *turn) : first;
}

/// Bounds cannot show a shallow peak of a sum, whose terms rise and fall. Parabolas through its values can.
std::optional<double> CrossingFinder::first_turn_outside(const TakenStep& step) {
  std::vector<Point> points;
  for (std::size_t k = 0; k <= parts_of_step; ++k)
    points.push_back(interpolated(step, static_cast<double>(k) / parts_of_step));
  for (std::size_t k = 1; k < parts_of_step; ++k) {
    for (std::size_t m = 0; m < group_.members.size(); ++m) {
      const double before = points[k].arguments[m] - points[k - 1].arguments[m];
      const double after = points[k + 1].arguments[m] - points[k].arguments[m];
      const double offset = (before + after) / (2 * (before - after));
      const double turn = points[k].fraction + offset / parts_of_step;
      if (std::abs(offset) < 1 && !board_.fits(group_, interpolated(step, turn).arguments)) return turn;
    }
  }
  return std::nullopt;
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
  for (int halvings = first_halvings; halvings >= 0; --halvings) {
    const double fraction = first + std::ldexp(1 - first, -halvings);
    const double distance = beyond(interpolated(step, fraction).arguments[m]);
    if (distance < (halvings > noisy_halvings ? -noisy_depths * depth : 0)) return deepest;
    if (distance > depth) deepest = fraction;
    depth = std::max(depth, distance);
  }
  return std::nullopt;
}

/// A switch is safe if its argument stays clear of the edges, or moves one way by more than it can be off.
bool CrossingFinder::may_hide_crossing(const TakenStep& step, In error) {
  std::vector<Point> points;
  std::vector<double> doubt(group_.members.size());
  for (std::size_t k = 0; k <= parts_of_step; ++k) {
    const double fraction = static_cast<double>(k) / parts_of_step;
    points.push_back(interpolated(step, fraction));
    const std::vector<double> own = board_.uncertainties(step.t + fraction * step.h, y_, error);
    for (std::size_t m = 0; m < own.size(); ++m) doubt[m] = std::fmax(doubt[m], own[m]);
  }
  for (std::size_t m = 0; m < doubt.size(); ++m) {
    if (doubt[m] == 0) continue;
    Interval values = points[0].arguments[m];
    Interval rises = not_a_number;
    for (std::size_t k = 1; k < points.size(); ++k) {
      values.include(points[k].arguments[m]);
      rises.include(points[k].arguments[m] - points[k - 1].arguments[m]);
    }
    // Between two points, a peak can stand this far above them, and the slope can turn.
    const double margin = doubt[m] + (rises.high - rises.low) / parts_of_step;
    if (rises.low > margin || rises.high < -margin) continue;
    const std::size_t which = group_.members[m];
    if (board_.excess(which, values.low - margin) > 0 || board_.excess(which, values.high + margin) > 0)
      return true;
  }
  return false;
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
    const bool secant = guess > inside.fraction && guess < outside.fraction &&
                        (retakes < most_secant_retakes || retakes % 2 == 0);
    const double fraction = secant ? guess : std::midpoint(inside.fraction, outside.fraction);
    if (outside.fraction - inside.fraction <= precision_ * outside.fraction) break;
    if (!step.retake(fraction)) return not_a_number;
    const Point before = std::exchange(last, taken(step, fraction));
    const bool fits = board_.fits(group_, last.arguments);
    (fits ? inside : outside) = last;

    double root = infinity;
    for (std::size_t m = 0; m < last.arguments.size(); ++m) {
      if (!(board_.excess(group_.members[m], outside.arguments[m]) > 0)) continue;
      const double gap = last.arguments[m] - board_.edge(group_.members[m], outside.arguments[m]);
      const double own =
          fraction - gap / (last.arguments[m] - before.arguments[m]) * (fraction - before.fraction);
      root = std::min(root, std::isfinite(own) ? own : -1.0);
    }
    if (!fits && std::abs(fraction - root) <= 2 * nudge * fraction) break;
    if (fits && std::abs(fraction - root) <= 2 * nudge * fraction) nudge *= 2;
    guess = root + nudge * root;
  }
  return last.fraction == outside.fraction || step.retake(outside.fraction) ? outside.fraction : not_a_number;
}

double CrossingFinder::cut(const TakenStep& step) {
  Point end = taken(step, 1);
  const bool crossed = !board_.fits(group_, end.arguments);
  // A stiff model's slopes can bend the polynomial out of all proportion, step after step.
  const bool believed = crossed || false_alarms_ < most_false_alarms;
  const std::optional<double> first = believed ? first_suspect(step) : std::nullopt;
  const std::optional<double> visit = first ? deepest_of_visit(step, *first) : std::nullopt;
  if (!crossed && !visit) {
    false_alarms_ = 0;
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
  const double fraction = narrow(step, start, end, first.value_or(0.5));
  if (fraction > 0) board_.observe(interpolated(step, fraction / 2).arguments);
  return fraction;
}

}  // namespace stiffbench
