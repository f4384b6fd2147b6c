#include "solve/pilot_runs.hpp"

#include <algorithm>
#include <tuple>

#include "model/diagnosis.hpp"
#include "solve/span_run.hpp"

namespace stiffbench {
namespace {

constexpr double pilot_rtol = 1e-4;
/// A state that has fallen this far below its peak for most of the span has died away.
constexpr double died_away = 1e-12;
/// If states cannot be followed all the way down, those that start at 0 count from this share of the largest.
constexpr double shallow_share = 1e-6;
constexpr double blown_up = 1e6;
constexpr double notable_growth = 100;

/// What one run saw, by state.
struct RunRecord {
  std::vector<double> peak, last;
  /// Its least size so far, the least from which it grew notably, and its peak after that.
  std::vector<double> least, trough, regrown;
  /// When it had the first two.
  std::vector<double> least_at, trough_at;
  std::vector<double> noise;
  /// The states at the default times that were reached.
  std::vector<double> samples;
  bool out_of_steps = false;

  explicit RunRecord(std::size_t n)
      : peak(n),
        last(n),
        least(n, infinity),
        trough(least),
        regrown(n),
        least_at(n),
        trough_at(n),
        noise(n) {}

  void see(double clock, In y) {
    for (std::size_t i = 0; i < y.size(); ++i) {
      const double size = last[i] = std::abs(y[i]);
      peak[i] = std::max(peak[i], size);
      if (size > 0 && size < least[i]) std::tie(least[i], least_at[i]) = std::pair(size, clock);
      if (size > std::max(notable_growth * least[i], 1e-30 * peak[i]) && least[i] < trough[i]) {
        trough[i] = least[i];
        trough_at[i] = least_at[i];
        regrown[i] = 0;
      }
      regrown[i] = std::max(regrown[i], size);
    }
  }
};

/// Tells when the noise is to be measured again, which takes a Jacobian and f in double-doubles. Where those
/// cost many steps' work, a measurement lasts while the steps are accepted and keep their length.
class NoiseSchedule {
 public:
  explicit NoiseSchedule(const Model& model)
      : longest_wait_(
            std::min<std::size_t>((model.jacobian_operations + 20 * model.rhs_operations) / 4000, 16)) {}

  bool is_due(const Integrator& integrator) {
    const double h = integrator.next_step();
    if (waited_++ < longest_wait_ && integrator.rejected() == rejected_ && h < 2 * step_ && step_ < 2 * h)
      return false;
    waited_ = 0;
    rejected_ = integrator.rejected();
    step_ = h;
    return true;
  }

 private:
  std::size_t longest_wait_;
  std::size_t waited_ = 0;
  std::uint64_t rejected_ = 0;
  double step_ = 0;
};

class PilotRuns {
 public:
  explicit PilotRuns(const Model& model)
      : model_(model),
        n_(model.size()),
        backend_(make_pilot_backend(model)),
        evaluator_(backend_->make_evaluator()),
        times_(default_times(model)),
        most_steps_(pilot_steps(model)),
        jacobian_(model.pattern.nonzeros()) {}

  Pilot run() {
    // A field's cells do not count one by one, and following a front's tail would be costly.
    RunRecord seen = model_.space ? follow(died_away, 0) : follow(1e-150, 0);
    bool deep = true;
    if (seen.out_of_steps) {
      RunRecord shallow = follow(1e-4, shallow_share);
      deep = seen.samples.size() > shallow.samples.size() / 2;
      if (!deep) seen = std::move(shallow);
    }
    Pilot pilot = size_up(seen);
    const double start = start_size();
    // A run that was cut short may have ended in a blow-up, whose size says nothing about the way there.
    for (std::size_t i = 0; i < n_ && seen.out_of_steps; ++i) {
      if (seen.last[i] < blown_up * start) continue;
      pilot.usual[i] = std::min(pilot.usual[i], start);
      pilot.noise[i] = std::min(pilot.noise[i], 100 * epsilon * start);
      pilot.size[i] = share_of_usual * pilot.usual[i];
    }
    if (deep) deepen(seen, pilot);
    const double largest = std::ranges::max(pilot.usual);
    for (std::size_t i = 0; i < n_ && !deep; ++i) {
      if (model_.initial[i] != 0) continue;
      pilot.size[i] = std::max(pilot.size[i], shallow_share * largest);
      pilot.usual[i] = std::max(pilot.usual[i], pilot.size[i]);
      pilot.delicate[i] = pilot.delicate[i] && pilot.size[i] < delicate_peak * share_of_usual;
    }
    resolve_thresholds(seen, pilot);
    check_rounding(seen, pilot);
    pilot.samples = std::move(seen.samples);
    return pilot;
  }

 private:
  [[nodiscard]] double start_size() const {
    double largest = 0;
    for (const double value : model_.initial) largest = std::max(largest, std::abs(value));
    return largest > 0 ? largest : 1;
  }

  template <class OnAttempt>
  RunRecord integrate(const Tolerances& tolerances, OnAttempt on_attempt) {
    RunRecord seen(n_);
    Integrator integrator = make_pilot_integrator(*backend_, tolerances, most_steps_);
    const std::function<void()> see = [&] { seen.see(model_.clock(integrator.time()), integrator.state()); };
    see();
    for (const double t : times_) {
      while (model_.ahead(integrator.time(), t) > 0) {
        on_attempt(integrator, seen);
        if (const Outcome outcome = integrator.attempt(t, see); outcome != Outcome::reached) {
          seen.out_of_steps = outcome == Outcome::step_limit || outcome == Outcome::step_vanished;
          return seen;
        }
      }
      seen.samples.insert(seen.samples.end(), integrator.state().begin(), integrator.state().end());
    }
    return seen;
  }

  /// How long a change of a state's slope takes effect: for this time, or until the state relaxes.
  std::vector<double> memory(double clock, In y, double time) {
    evaluator_->jacobian({&clock, 1}, y, jacobian_);
    backend_->kernels().zero_if_not_finite(jacobian_);
    std::vector<double> lasts(n_, time);
    model_.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
      if (i == j) lasts[i] = time / (1 + time * std::abs(jacobian_[k]));
    });
    return lasts;
  }

  /// What rounding adds to each state in a step: that of its own equation, and that of the states in it.
  std::vector<double> noise_in_step(double clock, In y, double h) {
    const std::vector<double> lasts = memory(clock, y, h);
    if (model_.precise) {
      const std::vector<double> zeros(n_);
      std::vector<double> f(n_);
      PreciseArray exact(n_);
      evaluator_->rhs({&clock, 1}, y, f);
      evaluator_->rhs_precise({{&clock, 1}, In(zeros).first(1)}, {y, zeros}, exact);
      // One sample of rounding may be small by chance, so the last few count.
      for (std::size_t i = 0; i < n_; ++i)
        rounding_[i] = std::fmax(rounding_[i] / 2, 8 * std::abs((exact.get(i) - f[i]).hi));
    }
    std::vector<double> noise(n_);
    for (int sweep = 0; sweep < 3; ++sweep) {
      std::vector<double> added(n_);
      std::ranges::transform(lasts, rounding_, added.begin(), std::multiplies<>());
      model_.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
        if (i != j)
          added[i] += lasts[i] * std::abs(jacobian_[k]) * (16 * epsilon * std::abs(y[j]) + noise[j]);
      });
      noise.swap(added);
    }
    return noise;
  }

  /// Controls each state's relative error down to its noise or to `depth` times its peak so far. One that
  /// starts at 0 is followed no further down than `share` of the largest.
  RunRecord follow(double depth, double share) {
    rounding_.assign(n_, 0);
    Tolerances tolerances{pilot_rtol, 0, std::vector<double>(n_, 1e-280)};
    NoiseSchedule schedule(model_);
    std::vector<double> noise;
    std::vector<double> peak;
    return integrate(tolerances, [&](Integrator& integrator, RunRecord& seen) {
      const In y = integrator.state();
      const bool measures = schedule.is_due(integrator);
      if (measures) noise = noise_in_step(model_.clock(integrator.time()), y, integrator.next_step());
      peak = seen.peak;
      spread_over_fields(model_, peak);
      const double largest = std::ranges::max(peak);
      for (std::size_t i = 0; i < n_; ++i) {
        if (measures && noise[i] > 1e-11 * std::abs(y[i]) && y[i] != 0)
          seen.noise[i] = std::max(seen.noise[i], noise[i]);
        // A state that leaves 0 has no size yet, and its first step cannot be right in proportion.
        const double from_zero = y[i] == 0 ? std::max(share, 1e-30) : model_.initial[i] == 0 ? share : 0;
        const double scale = std::max(depth * peak[i], from_zero * largest);
        tolerances.atol_by_state[i] = std::max({noise[i], pilot_rtol * scale, 1e-280});
      }
      integrator.retune(tolerances);
    });
  }

  [[nodiscard]] Pilot size_up(const RunRecord& seen) const {
    Pilot pilot{.size = std::vector<double>(n_), .noise = seen.noise, .peak = seen.peak};
    std::vector<double> series;
    for (std::size_t i = 0; i < n_; ++i) {
      series.clear();
      for (std::size_t at = i; at < seen.samples.size(); at += n_)
        series.push_back(std::abs(seen.samples[at]));
      std::ranges::sort(series);
      double usual = series.empty() ? 0 : series[series.size() / 2];
      // What is tiny for most of the span has died away, unless it is still to come, as before a blow-up.
      if (usual <= died_away * seen.peak[i] && (usual == 0 || seen.last[i] < seen.peak[i]))
        usual = seen.peak[i];
      pilot.size[i] = share_of_usual * (seen.trough[i] < infinity ? std::min(usual, seen.regrown[i]) : usual);
    }
    for (std::vector<double>* values : {&pilot.size, &pilot.noise, &pilot.peak})
      spread_over_fields(model_, *values);
    for (const double size : pilot.size) pilot.usual.push_back(size / share_of_usual);
    for (std::size_t i = 0; i < n_; ++i)
      pilot.delicate.push_back(pilot.peak[i] < delicate_peak && pilot.peak[i] > 1e6 * pilot.noise[i]);
    return pilot;
  }

  /// The largest difference between the two runs, in each state against its own size.
  [[nodiscard]] double distance(const RunRecord& deep, const RunRecord& other, const Pilot& first) const {
    if (other.samples.size() < deep.samples.size()) return infinity;
    double largest = 0;
    for (std::size_t at = 0; at < deep.samples.size(); ++at) {
      const std::size_t i = at % n_;
      const double scale = std::abs(deep.samples[at]) + first.usual[i] + 1e6 * first.noise[i];
      if (scale > 0) largest = std::max(largest, std::abs(other.samples[at] - deep.samples[at]) / scale);
    }
    return largest;
  }

  [[nodiscard]] bool is_resting(std::size_t state) const {
    return std::ranges::binary_search(model_.resting, state % model_.variables.size());
  }

  /// A run in which each state that grows from below its size gets an error as large as that size allows,
  /// when it is lowest.
  RunRecord disturbed(const RunRecord& deep, const Pilot& pilot) {
    const Tolerances tolerances = pilot_tolerances(pilot, pilot_rtol);
    std::vector<std::size_t> waiting;
    for (std::size_t i = 0; i < n_; ++i) {
      if (deep.trough[i] < pilot.size[i] && !is_resting(i)) waiting.push_back(i);
    }
    return integrate(tolerances, [&](Integrator& integrator, RunRecord& /*seen*/) {
      std::erase_if(waiting, [&](std::size_t i) {
        if (model_.before(model_.clock(integrator.time()), deep.trough_at[i])) return false;
        integrator.disturb(i, std::copysign(tolerances.atol_of(i), integrator.state()[i]));
        return true;
      });
    });
  }

  /// Lowers the sizes of the states that grow from below them, until such errors no longer show. Growth that
  /// is forced forgets an error, and growth by feedback carries it along.
  void deepen(const RunRecord& deep, Pilot& pilot) {
    const Pilot first = pilot;
    for (const double factor : {1e-3, 1e-6, 1e-12, 1e-24, 1e-48, 1e-96, 1e-192}) {
      Pilot lower = pilot;
      for (std::size_t i = 0; i < n_; ++i) {
        if (!(deep.trough[i] < pilot.size[i])) continue;
        lower.size[i] = std::max(factor * first.size[i], deep.trough[i]);
        lower.noise[i] = first.noise[i] * lower.size[i] / first.size[i];
        lower.delicate[i] = lower.delicate[i] || lower.size[i] < delicate_peak;
      }
      if (lower.size == pilot.size) return;
      const RunRecord seen = disturbed(deep, pilot);
      if (seen.out_of_steps && seen.samples.size() < deep.samples.size() && !deep.out_of_steps &&
          factor < 1e-3)
        return void(pilot = first);
      if (distance(deep, seen, first) <= 10 * pilot_rtol) return;
      pilot = std::move(lower);
    }
  }

  /// A state that falls to a constant that it is compared with must be followed down to there.
  void resolve_thresholds(const RunRecord& seen, Pilot& pilot) const {
    for (const std::size_t member : model_.located.members) {
      const Graph& graph = model_.formulas->graph;
      const Node& gap = graph[model_.switches[member].argument];
      if (gap.op != Op::subtract) continue;
      const bool constant_first = graph.is_constant(gap.operand[0]);
      const Node& state = graph[gap.operand[constant_first ? 1 : 0]];
      const NodeId other = gap.operand[constant_first ? 0 : 1];
      if (state.op != Op::input || state.index == 0 || !graph.is_constant(other)) continue;
      const std::size_t i = state.index - 1;
      const double threshold = std::abs(static_cast<double>(graph[other].value));
      if (threshold < 1e-100 || threshold > pilot.size[i] || seen.least[i] > threshold) continue;
      pilot.size[i] = share_of_usual * threshold;
      pilot.delicate[i] = pilot.delicate[i] || threshold < delicate_peak;
    }
  }

  void check_rounding(const RunRecord& seen, Pilot& pilot) {
    const std::size_t count = seen.samples.size() / n_;
    std::vector<double> share(n_);
    std::vector<double> worst(n_);
    std::vector<std::size_t> when(n_);
    const double largest = std::ranges::max(pilot.peak);
    backend_->hold(0, {});
    for (std::size_t k = 0; k < count; ++k) {
      const In y = block(seen.samples, k, n_);
      // A round time may lie on a jump, where any rounding would seem to matter.
      const double clock = model_.clock(times_[k]) - 1e-9 * model_.direction() * model_.duration();
      const std::vector<double> lasts =
          memory(clock, y, std::abs(times_[k] - (k > 0 ? times_[k - 1] : model_.span[0])));
      const std::vector<double> rounding = rounding_of_rhs(model_, clock, y);
      for (std::size_t i = 0; i < n_; ++i) {
        // A state that should stay at 0 is nothing but rounding, and none the worse for it.
        if (model_.initial[i] == 0 && pilot.peak[i] <= 1e-9 * largest) continue;
        const double part = rounding[i] * lasts[i] / pilot.peak[i];
        share[i] += part;
        if (part > worst[i]) when[i] = k;
        worst[i] = std::max(worst[i], part);
      }
    }
    const auto i = static_cast<std::size_t>(std::ranges::max_element(share) - share.begin());
    if (!(share[i] > 1e-9)) return;
    pilot.rounding_error = share[i];
    pilot.rounding =
        explain_rounding(model_, model_.clock(times_[when[i]]), block(seen.samples, when[i], n_), i);
  }

  const Model& model_;
  std::size_t n_;
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<double> times_;
  std::uint64_t most_steps_;
  Array jacobian_;
  std::vector<double> rounding_;  // of f, lately
};

}  // namespace

void spread_over_fields(const Model& model, std::vector<double>& values) {
  const std::size_t fields = model.variables.size();
  for (std::size_t i = fields; i < values.size(); ++i)
    values[i % fields] = std::max(values[i % fields], values[i]);
  model.group().max_each(Out(values).first(fields));
  for (std::size_t i = fields; i < values.size(); ++i) values[i] = values[i % fields];
}

Pilot run_pilots(const Model& model) {
  return PilotRuns(model).run();
}

}  // namespace stiffbench
