#include "solve/pilot.hpp"

#include <algorithm>
#include <utility>

#include "solve/integrator.hpp"
#include "solve/levels.hpp"
#include "solve/reference_backend.hpp"
#include "solve/rounding_noise.hpp"
#include "solve/time_axis.hpp"

namespace stiffbench {
namespace {

/// Beyond this the runs, which factor their matrices, could cost more than the solution itself.
constexpr std::size_t largest_with_pilot_runs = 2000;
/// A run may take this many steps times entries of the Jacobian, which is about a second.
constexpr std::uint64_t pilot_work = 2'000'000;
constexpr std::uint64_t fewest_pilot_steps = 2000;
constexpr std::uint64_t most_pilot_steps = 50'000;

/// Sizes need one digit, but a looser run can end on another branch of the solution.
constexpr double pilot_rtol = 1e-4;
/// Two runs agree if they are this close, which allows for errors that add up.
constexpr double agreement = 10 * pilot_rtol;
/// A state that has fallen to this fraction of its peak has died away.
constexpr double died_away = 1e-12;
/// The noise takes a Jacobian and f in double-doubles. It is measured after this many steps, or a rejection.
constexpr int noise_interval = 12;
/// An event counts as this many steps, after which nothing is left of the noise before it.
constexpr int steps_to_forget = 10'000;

/// A state is followed down to this fraction of its peak, where the product of two does not yet underflow.
constexpr double full_depth = 1e-150;
/// Where that takes too many steps, the tail of a front is followed only from this fraction of a typical
/// state.
constexpr double tail_depth = 1e-6;
/// The reference follows a state to about this fraction of where the pilot stops.
constexpr double unresolved = 1e-6;
/// A step that takes a state off 0 cannot be right in proportion, so there this fraction of a typical one
/// counts.
constexpr double first_step_depth = 1e-24;
/// The factors on a floor that is too high, in turn. The last takes it all the way to the state's trough.
constexpr std::array floor_factors{1e-4, 1e-10, 0.0};

/// What one run saw of one state.
struct Course {
  struct Low {
    double size = infinity;
    double clock = 0;
  };
  /// Its lowest point so far, and the lowest from which it grew by more than an ordinary swing.
  Low least, trough;
  /// Its peak since that trough.
  double regrown = 0;
  double peak = 0;
  double last = 0;
  double noise = 0;
  /// If it may be in a tail, the size below which it was not followed.
  double resolution = 0;
  bool moved = false;

  void see(double clock, double size) {
    last = size;
    peak = std::max(peak, size);
    if (size > 0 && size < least.size) least = {size, clock};
    if (size > std::max(least.size / floor_fraction, died_away * peak) && least.size < trough.size) {
      trough = least;
      regrown = 0;
    }
    regrown = std::max(regrown, size);
  }
};

struct Record {
  std::vector<Course> states;
  std::vector<double> samples = {};
  Outcome outcome = Outcome::reached;
  /// By state: the least size at which it decided a crossing.
  std::vector<double> deciding = {};
  /// Whether an event has fired since the noise was last measured.
  bool jumped = false;
};

Sizes sizes_from(const Model& model, const Record& seen) {
  Sizes sizes;
  for (std::size_t i = 0; i < model.size(); ++i) {
    const Course& state = seen.states[i];
    std::vector<double> series;
    for (std::size_t at = i; at < seen.samples.size(); at += model.size()) series.push_back(seen.samples[at]);
    const double median = typical_size(series);
    const double usual = std::min(median > died_away * state.peak ? median : state.peak, state.regrown);
    sizes.usual.push_back(std::max(usual, state.resolution / floor_fraction));
    sizes.zero_below.push_back(
        std::max(state.moved ? 0 : noise_margin * state.noise, unresolved * state.resolution));
    sizes.peak.push_back(state.peak);
    sizes.noise.push_back(state.noise);
  }
  sizes.set_floors(model);
  return sizes;
}

class PilotRuns {
 public:
  PilotRuns(const Model& model, double end)
      : model_(model),
        n_(model.size()),
        backend_(make_reference_backend(model, false)),
        times_(default_times(model)) {
    const auto [start, whole] = model.span;
    if (end == whole) return;
    for (double& t : times_) t = std::lerp(start, end, (t - start) / (whole - start));
  }

  Pilot run() {
    // A field's cells do not count one by one, so there is no need to follow each further.
    Record seen = follow(model_.space ? died_away : full_depth, std::vector<double>(n_));
    bool deep = true;
    if (seen.outcome != Outcome::reached) {
      // A state that has passed a peak has shown its size, however small that is beside the others.
      std::vector<double> bounds(n_);
      for (std::size_t i = 0; i < n_; ++i) {
        const Course& state = seen.states[i];
        if (model_.initial[i] == 0) bounds[i] = state.last < state.peak ? state.peak : infinity;
      }
      Record shallow = follow(pilot_rtol, bounds);
      deep = seen.samples.size() > shallow.samples.size() / 2;
      if (!deep) seen = std::move(shallow);
    }
    Sizes sizes = sizes_from(model_, seen);
    if (deep) lower_floors(seen, sizes);
    for (std::size_t i = 0; i < n_; ++i) {
      const double level = std::max(seen.deciding[i], full_depth * sizes.peak[i]);
      sizes.floor[i] = std::min(sizes.floor[i], floor_fraction * level);
    }
    times_.resize(seen.samples.size() / n_);
    return {std::move(sizes), times_, std::move(seen.samples)};
  }

 private:
  template <class BeforeAttempt>
  Record integrate(const Tolerances& tolerances, BeforeAttempt before_attempt) {
    Record seen{std::vector<Course>(n_)};
    Integrator integrator = make_radau5_integrator(*backend_, tolerances, {.steps = pilot_steps(model_)});
    const std::function<void()> see = [&] {
      const double clock = model_.clock(integrator.time());
      for (std::size_t i = 0; i < n_; ++i) seen.states[i].see(clock, std::abs(integrator.state()[i]));
    };
    see();
    LevelWatch levels(*backend_);
    for (const double t : times_) {
      const std::vector<Course> before = seen.states;
      while (seen.outcome == Outcome::reached && model_.ahead(integrator.time(), t) > 0) {
        before_attempt(integrator, seen);
        integrator.aim(0, t);
        levels.start(integrator.state());
        integrator.step();
        if (integrator.advanced(0)) levels.look(model_.clock(integrator.time()), integrator.state());
        const bool fired = integrator.arrive(0) == Break::event;
        if (fired || integrator.advanced(0)) see();
        seen.jumped = seen.jumped || fired;
        seen.outcome = integrator.outcome(0);
      }
      // The size of a blow-up says nothing about the way there.
      if (seen.outcome == Outcome::step_vanished) seen.states = before;
      if (seen.outcome != Outcome::reached) break;
      seen.samples.insert(seen.samples.end(), integrator.state().begin(), integrator.state().end());
    }
    if (integrator.has_ended()) seen.outcome = Outcome::reached;
    seen.deciding = levels.sizes();
    return seen;
  }

  /// Controls each state's relative error, down to its noise or to this fraction of its peak so far. It
  /// ignores what is below `tail_depth` of a typical state, or of its own bound if that is less.
  Record follow(double depth, In bounds) {
    Tolerances tolerances{pilot_rtol, 0, std::vector<double>(n_, smallest_atol)};
    RoundingNoise rounding(*backend_);
    std::vector<double> noise(n_);
    std::vector<double> peak(n_);
    std::uint64_t rejected = 0;
    int waited = 0;
    return integrate(tolerances, [&](Integrator& integrator, Record& seen) {
      const In y = integrator.state();
      if (std::exchange(seen.jumped, false)) waited = steps_to_forget;
      if (++waited >= noise_interval || integrator.rejected() != rejected || integrator.accepted() <= 1) {
        rejected = integrator.rejected();
        noise = rounding.in_step(model_.clock(integrator.time()), y, integrator.next_step(),
                                 std::exchange(waited, 0));
        for (std::size_t i = 0; i < n_ && integrator.accepted() > 0; ++i) {
          Course& state = seen.states[i];
          if (noise[i] > notable_noise * std::abs(y[i])) state.noise = std::max(state.noise, noise[i]);
          // Early on, too little of the rounding has been seen to tell.
          state.moved = state.moved || (!seen.samples.empty() && rounding.is_moving(i));
        }
      }
      std::ranges::transform(seen.states, peak.begin(), &Course::peak);
      spread_over_fields(model_, peak);
      const double others = at_start_ > 0 ? at_start_ : std::ranges::max(peak);
      for (std::size_t i = 0; i < n_; ++i) {
        const double resolution = seen.states[i].resolution = tail_depth * std::min(bounds[i], others);
        const double lowest =
            std::max({depth * peak[i], resolution, y[i] == 0 ? first_step_depth * others : 0});
        tolerances.atol_by_state[i] = std::max({noise[i], pilot_rtol * lowest, smallest_atol});
      }
      integrator.retune(tolerances);
    });
  }

  /// Each state that grows from below its floor gets an error as large as that floor allows, when it is
  /// lowest. Growth that is forced forgets such an error. Where feedback carries it along, the floors are too
  /// high.
  void lower_floors(const Record& deep, Sizes& sizes) {
    const std::vector<double> first = sizes.floor;
    for (const double factor : floor_factors) {
      std::vector<std::size_t> low;
      for (std::size_t i = 0; i < n_; ++i) {
        if (deep.states[i].trough.size < sizes.floor[i]) low.push_back(i);
      }
      if (low.empty()) return;
      const Tolerances tolerances = sizes.tolerances(pilot_rtol);
      const Record seen = integrate(tolerances, [&, waiting = low](Integrator& integrator, Record&) mutable {
        std::erase_if(waiting, [&](std::size_t i) {
          if (model_.before(model_.clock(integrator.time()), deep.states[i].trough.clock)) return false;
          if (!std::ranges::binary_search(model_.resting, i % model_.variables.size()))
            integrator.disturb(i, std::copysign(tolerances.atol_of(i), integrator.state()[i]));
          return true;
        });
      });
      const bool broke_down = seen.samples.size() < deep.samples.size() &&
                              seen.outcome != Outcome::step_limit && seen.outcome != Outcome::reached;
      if (!broke_down && largest_gap(sizes, seen.samples, deep.samples).fraction <= agreement) return;
      for (const std::size_t i : low)
        sizes.floor[i] = std::max(factor * first[i], deep.states[i].trough.size);
    }
  }

  const Model& model_;
  std::size_t n_;
  std::unique_ptr<Backend> backend_;
  std::vector<double> times_;
  double at_start_ = typical_size(model_.initial);
};

/// A field's size is its largest initial value. Without [space], all states have the typical one.
Sizes guess_sizes(const Model& model) {
  const std::size_t n = model.size();
  Sizes sizes{.noise = std::vector<double>(n), .zero_below = std::vector<double>(n)};
  raise_peaks(model.initial, sizes.peak);
  spread_over_fields(model, sizes.peak);
  const double typical = typical_size(largest_by_variable(model, sizes.peak));
  // Rounding spreads within a field, but one large state says nothing of the others.
  sizes.guessed = model.space || typical == 0;
  sizes.usual = model.space ? sizes.peak : std::vector<double>(n, typical);
  if (std::ranges::min(sizes.usual) == 0) {
    // What starts at 0 gets no further than f can push it, and is taken to be no larger than the others.
    const auto backend = make_reference_backend(model, false);
    const auto evaluator = backend->make_evaluator();
    Array f(n);
    std::vector<double> push;
    for (const double t : default_times(model)) {
      evaluator->rhs(std::array{model.clock(t)}, model.initial, f);
      raise_peaks(f, push);
    }
    // With no others to go by, the guess must be low, since f may change its sign or the state relax.
    constexpr double fraction_of_span = 1e-3;
    const std::vector<double> times =
        typical > 0 ? std::vector<double>(n, model.duration())
                    : RoundingNoise(*backend).response_times(model.clock(model.span[0]), model.initial,
                                                             fraction_of_span * model.duration());
    for (std::size_t i = 0; i < n; ++i) {
      if (sizes.usual[i] == 0)
        sizes.usual[i] = std::min(push[i] * times[i], typical > 0 ? typical : infinity);
    }
    if (!model.space) sizes.usual.assign(n, typical_size(sizes.usual));
  }
  sizes.set_floors(model);
  return sizes;
}

}  // namespace

bool has_pilot_runs(const Model& model) {
  return model.whole_size() <= largest_with_pilot_runs;
}

std::uint64_t pilot_steps(const Model& model) {
  return std::clamp(pilot_work / (model.size() + model.pattern.nonzeros()), fewest_pilot_steps,
                    most_pilot_steps);
}

Pilot run_pilot(const Model& model, double end) {
  if (!has_pilot_runs(model)) return {guess_sizes(model)};
  if (model.group().alone()) return PilotRuns(model, end).run();
  // A model that is small enough for the runs is small enough for each rank of a group to make them alone.
  Sizes sizes;
  model.group().apart([&] { sizes = run_pilot(model.whole(), end); });
  for (auto* values : {&sizes.peak, &sizes.usual, &sizes.floor, &sizes.noise, &sizes.zero_below})
    *values = model.part().cut(*values);
  return {std::move(sizes)};
}

const Pilot& pilot_of(const Model& model) {
  return model.derived.get<Pilot>([&] { return run_pilot(model, model.span[1]); });
}

const Pilot& pilot_until(const Model& model, double end) {
  using ShorterPilots = std::array<Once<Pilot>, 24>;
  const double needed = model.ahead(model.span[0], end);
  double length = model.duration();
  std::size_t level = 0;
  for (; needed > 0 && length >= 4 * needed && level < std::tuple_size_v<ShorterPilots>; ++level) length /= 4;
  if (level == 0) return pilot_of(model);
  return model.derived.get<ShorterPilots>([] { return ShorterPilots(); })[level - 1].get(
      [&] { return run_pilot(model, model.span[0] + model.direction() * length); });
}

void adopt_sizes(const Model& model, Sizes sizes) {
  model.derived.get<Pilot>([&] { return Pilot{std::move(sizes)}; });
}

}  // namespace stiffbench
