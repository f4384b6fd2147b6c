#include "solve/checked_solve.hpp"

#include "solve/columns.hpp"
#include "solve/result_check.hpp"
#include "support/table.hpp"

namespace stiffbench {
namespace {

std::string format_counts(const Scheme& scheme, const SolverSetting& setting, const SpanRun& run) {
  return fmt::format(
      "{}: {} steps, {} rejected, {} rhs evaluations, {} factorizations, {} Newton iterations, {}\n{}",
      scheme.name, run.accepted, run.rejected, run.costs.rhs_evals, run.costs.factorizations,
      run.costs.newton_iterations, format_duration(run.seconds),
      setting.fixed_steps > 0 ? "Nothing controls the error of fixed steps; stiffbench sweep measures it.\n"
                              : "");
}

void vouch(const Objection& found, const RowSink& sink) {
  if (found.fatal) fail("cannot vouch for this result: {}", found.text);
  if (!found.text.empty())
    sink.warn(fmt::format("stiffbench: cannot vouch for this result: {}\n", found.text));
}

}  // namespace

void solve_and_check(const Model& model, const Scheme& scheme, const SolverSetting& setting,
                     const RowChoice& rows, const RowSink& sink) {
  const Group& group = model.group();
  const auto on_leader = [&](const auto& work) {
    group.alone() ? work() : group.apart([&] { group.leads() ? work() : void(); });
  };
  const std::vector<double>& times = rows.times;
  const std::uint64_t count = rows.samples.value_or(std::max<std::uint64_t>(times.size(), 1));
  const auto time = [&](std::uint64_t k) {
    return times.empty() ? evenly_spaced(model.span, k + 1, count) : times[k];
  };
  const bool every_step = !rows.samples && times.empty();
  const double end = time(count - 1);
  // Times that are interpolated must not change the steps, and so not the tolerances.
  const double pilot_end = setting.interpolate ? model.span[1] : end;
  std::optional<Pilot> pilot;
  if (setting.fixed_steps == 0 && has_pilot_runs(model))
    pilot = pilot_end == model.span[1] ? pilot_of(model) : run_pilot(model, pilot_end);
  const SpanSetting filled = setting.for_model(model, pilot ? &*pilot : nullptr);

  const auto backend = make_backend(model, setting.backend, false);
  std::optional<Columns> columns;
  on_leader([&] {
    sink.begin(columns.emplace(model, rows.columns, setting.backend.set).names());
    sink.warn(warnings_for_solving(scheme, setting.fixed_steps == 0));
  });
  double last_row = not_a_number;
  const auto row = [&](double t, In y) {
    last_row = t;
    const std::vector<double> whole =
        group.alone() ? std::vector<double>() : model.part().join({y.begin(), y.end()});
    on_leader([&] { sink.row(t, columns->values(model, t, group.alone() ? y : whole)); });
  };
  std::string trouble;
  SpanObserver observer{.on_stop = [&](const std::string& why) { trouble = why; }};
  if (every_step) observer.on_step = row;
  if (times.empty()) observer.on_start = row;
  std::vector<double> last;
  observer.on_output = [&](double t, In y) {
    if (!every_step) row(t, y);
    if (t == end) last.assign(y.begin(), y.end());
  };
  observer.on_terminal = [&](double t, In y) {
    if (t != last_row) row(t, y);
    last.assign(y.begin(), y.end());
  };
  const SpanRun run =
      run_span(*backend, scheme, filled, count, time, setting.limits(every_step ? 0 : count), observer);
  on_leader([&] { sink.counts(format_counts(scheme, setting, run)); });
  if (run.outcome != Outcome::reached)
    fail("{} {}{}", scheme.name, trouble, run.outcome == Outcome::step_limit ? " (see --max-steps)" : "");
  if (!pilot) return;
  last = model.part().join(std::move(last));
  on_leader([&] {
    const Model& whole = group.alone() ? model : model.whole();
    if (!group.alone() || end != pilot_end) pilot = run_pilot(whole, end);
    const Tolerances used = group.alone() ? filled.tolerances : setting.for_model(whole, &*pilot).tolerances;
    vouch(check_result(whole, *pilot, used, end, last), sink);
  });
}

}  // namespace stiffbench
