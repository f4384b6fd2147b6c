#include "reference/grid.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "reference/break_limit.hpp"
#include "reference/flow.hpp"
#include "reference/reference.hpp"
#include "solve/default_tolerances.hpp"
#include "solve/integrator.hpp"
#include "solve/reference_backend.hpp"
#include "support/error.hpp"

namespace stiffbench {

namespace {

/// Radau5 again, but to the breaks where the reference has them, so that none falls inside a pair.
std::optional<std::vector<double>> steps_between_breaks(const Model& model, const Trajectory& trajectory) {
  const auto backend = make_reference_backend(model, false);
  const Tolerances tolerances = default_tolerances(model, model.grid.rtol);
  Integrator integrator = make_radau5_integrator(*backend, tolerances, {}, OnBreaks::ignore);
  std::vector<double> times{model.span[0]};
  const std::vector<Checkpoint>& all = trajectory.checkpoints;
  for (auto from = all.begin(); from != all.end();) {
    const auto to =
        std::find_if(from + 1, all.end(), [](const Checkpoint& c) { return c.kind != Break::none; });
    const double step = from->kind != Break::event ? integrator.next_step() : 0;
    backend->hold(0, from->branches);
    integrator.restart(from->t.hi, from->hi, {});
    integrator.propose(step);
    const Outcome outcome = integrator.advance(to == all.end() ? model.span[1] : to->t.hi, [&] {
      if (integrator.time().hi != times.back()) times.push_back(integrator.time().hi);
    });
    if (outcome != Outcome::reached) return std::nullopt;
    from = to;
  }
  return times;
}

}  // namespace

std::vector<double> radau_steps(const Model& model) {
  std::vector<double> times{model.span[0]};
  const Tolerances tolerances = default_tolerances(model, model.grid.rtol);
  const auto backend = make_reference_backend(model, false);
  Integrator integrator = make_radau5_integrator(*backend, tolerances);
  const Outcome outcome = integrator.advance(model.span[1], [&] {
    if (integrator.time().hi != times.back()) times.push_back(integrator.time().hi);
  });
  if (outcome != Outcome::reached) {
    throw ModelFailure(
        fmt::format("{} cannot be integrated: Radau5 {}", model.name, integrator.explain(outcome)));
  }
  return times;
}

std::vector<double> base_grid(const Model& model) {
  const auto [start, end] = model.span;
  std::vector<double> times{start};
  if (model.grid.kind != GridSettings::Kind::adaptive) {
    for (std::size_t i = 1; i + 1 < model.grid.points; ++i) {
      const double x = static_cast<double>(i) / static_cast<double>(model.grid.points - 1);
      times.push_back(model.grid.kind == GridSettings::Kind::uniform
                          ? std::lerp(start, end, x)
                          : std::exp(std::lerp(std::log(start), std::log(end), x)));
    }
    times.push_back(end);
    return times;
  }
  if (!model.group().alone() && has_pilot_runs(model)) {
    // One rank is quicker at so small a model, and the pairs are then the same for groups of any size.
    model.group().apart(
        [&] { times = model.group().leads() ? base_grid(model.whole()) : std::vector<double>(); });
    return model.group().first(std::move(times));
  }
  check_scheduled_breaks(model);
  times = radau_steps(model);
  if (!model.has_breaks()) return times;
  const Trajectory trajectory = trace_solution(model);
  return trajectory.error < infinity ? steps_between_breaks(model, trajectory).value_or(times) : times;
}

Grid::Grid(Base base, std::uint64_t numerator, std::uint64_t denominator)
    : base_(std::move(base)),
      numerator_(numerator / std::gcd(numerator, denominator)),
      denominator_(denominator / std::gcd(numerator, denominator)),
      pairs_(divide_up((base_->size() - 1) * denominator_, numerator_)) {}

Grid Grid::at_level(Base base, int level) {
  const std::uint64_t factor = std::uint64_t{1} << static_cast<unsigned>(std::abs(level));
  const std::uint64_t intervals = base->size() - 1;
  return level < 0 ? Grid(std::move(base), std::min(factor, intervals), 1) : Grid(std::move(base), 1, factor);
}

Grid Grid::with_points(Base base, std::uint64_t points) {
  const std::uint64_t intervals = base->size() - 1;
  return {std::move(base), intervals, points - 1};
}

double Grid::time(std::uint64_t point) const {
  const std::vector<double>& base = *base_;
  if (point >= pairs_) return base.back();
  const std::uint64_t interval = point * numerator_ / denominator_;
  const double fraction =
      static_cast<double>(point * numerator_ % denominator_) / static_cast<double>(denominator_);
  return std::lerp(base[interval], base[interval + 1], fraction);
}

double Grid::level() const {
  return std::log2(static_cast<double>(pairs_) / static_cast<double>(base_->size() - 1));
}

}  // namespace stiffbench
