#include "reference/reference.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "reference/break_limit.hpp"
#include "solve/sizes.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_checkpoint_doubles = std::size_t{1} << 22U;
constexpr std::uint64_t most_trace_steps = 20'000'000;

void place(FlowState& state, std::size_t lane, const Checkpoint& checkpoint) {
  const std::size_t width = state.error.size();
  state.t.set(lane, checkpoint.t);
  state.step = checkpoint.step;
  for (std::size_t i = 0; i < checkpoint.hi.size(); ++i) {
    state.y.set(i * width + lane, {checkpoint.hi[i], checkpoint.lo.empty() ? 0 : checkpoint.lo[i]});
  }
}

/// How far from a point of a grid a break may be and still count as on it.
double point_slack(const Model& model, double t) {
  return model.has_breaks() ? 4 * epsilon * std::abs(t) : 0;
}

/// The runs of one batch of lanes. They meet the breaks where the pass over the span found them.
class Runs {
 public:
  Runs(const Model& model, Flow& flow, const PairRange& range, std::size_t first_pair)
      : model_(model),
        flow_(flow),
        range_(range),
        n_(model.size()),
        first_pair_(first_pair),
        state_(n_, flow.width()),
        lost_(flow.width()),
        passed_(flow.width()) {
    for (std::size_t lane = 0; lane < flow.width(); ++lane) {
      const double t = range.times[std::min(pair_of(lane, 0), range.pairs())];
      lost_[lane] = pair_of(lane, 0) >= range.pairs() || model.before(range.reach, t);
      restart(lane, range.nearby.before(model, t));
      state_.end.set(lane, lost_[lane] ? state_.t.get(lane) : t);
    }
    advance(false);
  }

  /// Each run's pair number `position`.
  void find(std::size_t position, Reference& reference) {
    const std::size_t width = flow_.width();
    std::vector<DoubleDouble> ends(width);
    for (std::size_t lane = 0; lane < width; ++lane) {
      const std::size_t pair = pair_of(lane, position);
      ends[lane] = state_.t.get(lane);
      if (pair >= range_.pairs() || lost_[lane]) continue;
      const double t = range_.times[pair];
      while (const Checkpoint* on_start = next_break(lane, t, true)) restart(lane, *on_start);
      for (std::size_t i = 0; i < n_; ++i) reference.y0[pair * n_ + i] = state_.y.hi[i * width + lane];
      std::ranges::copy(passed_[lane]->branches,
                        block(reference.branches, pair, model_.switches.size()).begin());
      lost_[lane] = model_.before(range_.reach, range_.times[pair + 1]);
      state_.t.set(lane, t);
      ends[lane] = DoubleDouble(t) + (lost_[lane] ? 0 : range_.times[pair + 1] - t);
    }
    std::ranges::fill(state_.y.lo, 0.0);  // the flow starts from the y0 that is stored
    const std::vector<double> error = cross(position, ends, reference);
    for (std::size_t lane = 0; lane < width; ++lane) {
      const std::size_t pair = pair_of(lane, position);
      if (pair >= range_.pairs() || lost_[lane] || reference.inside[pair] == Break::event) continue;
      double rounding = 0;
      for (std::size_t i = 0; i < n_; ++i) {
        reference.y_ref[pair * n_ + i] = state_.y.hi[i * width + lane];
        rounding = std::max(rounding, std::abs(state_.y.lo[i * width + lane]));
      }
      reference.error[pair] = error[lane] + rounding;
    }
  }

 private:
  [[nodiscard]] std::size_t pair_of(std::size_t lane, std::size_t position) const {
    return first_pair_ + lane * range_.run_length + position;
  }

  void restart(std::size_t lane, const Checkpoint& checkpoint) {
    place(state_, lane, checkpoint);
    flow_.backend().hold(lane, checkpoint.branches);
    passed_[lane] = &checkpoint;
  }

  /// The lane's next break, if it comes before t, or on t where that counts.
  [[nodiscard]] const Checkpoint* next_break(std::size_t lane, double t, bool or_on) const {
    const Checkpoint* last = &range_.nearby.checkpoints.back();
    for (const Checkpoint* next = passed_[lane]; next++ != last;) {
      const double ahead = model_.ahead(next->t, t);
      if (ahead < 0 || (ahead == 0 && !or_on)) break;
      if (next->kind != Break::none) return next;
    }
    return nullptr;
  }

  /// Takes each lane to its end, from break to break. Returns the errors.
  std::vector<double> cross(std::size_t position, const std::vector<DoubleDouble>& ends,
                            Reference& reference) {
    std::vector<double> error(ends.size());
    std::vector<const Checkpoint*> met(ends.size());
    do {
      for (std::size_t lane = 0; lane < ends.size(); ++lane) {
        const std::size_t pair = pair_of(lane, position);
        const bool live = pair < range_.pairs() && !lost_[lane];
        met[lane] = live ? next_break(lane, range_.times[pair + 1], false) : nullptr;
        state_.end.set(lane, met[lane] != nullptr ? met[lane]->t : live ? ends[lane] : state_.t.get(lane));
      }
      advance(true);
      for (std::size_t lane = 0; lane < ends.size(); ++lane) {
        error[lane] += state_.error[lane];
        if (met[lane] == nullptr) continue;
        Break& inside = reference.inside[pair_of(lane, position)];
        inside = std::max(inside, met[lane]->kind);
        if (met[lane]->kind == Break::event) place(state_, lane, *met[lane]);
        flow_.backend().hold(lane, met[lane]->branches);
        passed_[lane] = met[lane];
      }
    } while (std::ranges::count(met, nullptr) < std::ssize(met));
    return error;
  }

  void advance(bool wants_error) {
    // A part of the span cannot need many more steps than the whole did.
    flow_.advance(state_, 4 * range_.nearby.steps + 10'000, wants_error);
    for (std::size_t lane = 0; lane < flow_.width(); ++lane)
      lost_[lane] = lost_[lane] || state_.error[lane] == infinity;
  }

  const Model& model_;
  Flow& flow_;
  const PairRange& range_;
  std::size_t n_;
  std::size_t first_pair_;
  FlowState state_;
  std::vector<bool> lost_;
  std::vector<const Checkpoint*> passed_;
};

}  // namespace

const Checkpoint& Trajectory::before(const Model& model, double t) const {
  return *(std::partition_point(checkpoints.begin() + 1, checkpoints.end(),
                                [&](const Checkpoint& c) { return model.ahead(c.t, t) >= 0; }) -
           1);
}

Trajectory trace_solution(const Model& model) {
  check_scheduled_breaks(model);
  Trajectory trajectory;
  std::vector<Checkpoint>& kept = trajectory.checkpoints;
  TrackingFlow flow(model);
  const FlowState& state = flow.state();
  const auto keep = [&](Break kind) {
    // A break takes the place of the step that ended on it, and of any other break at that time.
    if (kind != Break::none && model.ahead(kept.back().t, state.t.get(0)) == 0) {
      kind = std::max(kind, kept.back().kind);
      kept.pop_back();
    }
    const In branches = flow.branches();
    kept.push_back({state.t.get(0),
                    {state.y.hi.begin(), state.y.hi.end()},
                    {},
                    {branches.begin(), branches.end()},
                    kind,
                    state.step});
    if (has_precise_flow(model)) kept.back().lo.assign(state.y.lo.begin(), state.y.lo.end());
  };
  const std::size_t each = checkpoint_size(model);
  // Each step from a checkpoint to a pair is taken twice, so a large model may use more memory for a few
  // dozen.
  const std::size_t capacity = std::max(std::clamp<std::size_t>(8 * most_checkpoint_doubles / each, 8, 32),
                                        most_checkpoint_doubles / each);
  std::uint64_t stride = 1;
  std::size_t breaks = 0;
  keep(Break::none);
  raise_peaks(state.y.hi, trajectory.peak);
  const bool reached = flow.advance(model.span[1], most_trace_steps, [&](Break kind) {
    raise_peaks(state.y.hi, trajectory.peak);
    if (kind != Break::none) check_breaks(model, ++breaks);
    if (kind == Break::none && ++trajectory.steps % stride != 0) return;
    keep(kind);
    if (kept.size() <= capacity + breaks) return;
    std::size_t position = 0;
    std::erase_if(kept, [&](const Checkpoint& c) { return c.kind == Break::none && position++ % 2 == 1; });
    stride *= 2;
  });
  if (trajectory.steps % stride != 0) keep(Break::none);
  trajectory.error = reached ? state.error[0] : infinity;
  return trajectory;
}

PairRange::PairRange(const Model& model, std::vector<double> points, std::size_t pairs_per_run,
                     const Trajectory& trajectory)
    : times(std::move(points)), run_length(pairs_per_run), reach(trajectory.checkpoints.back().t.hi) {
  if (trajectory.error == infinity) reach = std::nextafter(reach, trajectory.checkpoints[0].t.hi);
  nearby.steps = trajectory.steps;
  const auto index_at = [&](double t) {
    const Checkpoint& reached = trajectory.before(model, t + model.direction() * point_slack(model, t));
    return static_cast<std::size_t>(&reached - trajectory.checkpoints.data());
  };
  std::size_t next = index_at(times[0]);
  std::optional<std::size_t> last_kept;
  const auto keep = [&](std::size_t index, double t) {
    if (std::exchange(last_kept, index) == index) return;
    Checkpoint& kept = nearby.checkpoints.emplace_back(trajectory.checkpoints[index]);
    if (model.has_breaks() && model.ahead(kept.t, t) <= point_slack(model, t)) kept.t = t;
  };
  for (std::size_t point = 0; point <= pairs(); point += model.has_breaks() ? 1 : run_length) {
    const std::size_t reached = index_at(times[point]);
    for (; model.has_breaks() && next <= reached; ++next) {
      if (trajectory.checkpoints[next].kind != Break::none) keep(next, times[point]);
    }
    if (point % run_length == 0 && point < pairs()) keep(reached, times[point]);
  }
}

Reference find_reference(const Model& model, Flow& flow, const PairRange& range) {
  const std::size_t pairs = range.pairs();
  const std::vector<double> unknown(pairs * model.size(), not_a_number);
  Reference reference{unknown, unknown, std::vector<double>(pairs, infinity), std::vector<Break>(pairs),
                      std::vector<double>(pairs * model.switches.size(), not_a_number)};
  for (std::size_t first = 0; first < pairs; first += flow.width() * range.run_length) {
    Runs runs(model, flow, range, first);
    for (std::size_t position = 0; position < range.run_length; ++position) runs.find(position, reference);
  }
  return reference;
}

}  // namespace stiffbench
