#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "catalog/catalog.hpp"
#include "cli/command.hpp"
#include "expr/lexer.hpp"
#include "model/tape_runner.hpp"
#include "mpi/group_ranks.hpp"
#include "petsc/library.hpp"
#include "solve/result_check.hpp"
#include "solve/span_run.hpp"
#include "study/groups.hpp"
#include "study/inputs.hpp"
#include "study/option_check.hpp"
#include "study/table.hpp"

namespace stiffbench {
namespace {

/// The names in a list such as "S1,[S2],u[3,4]".
std::vector<std::string> split_columns(const Entry& entry) {
  std::vector<std::string> names;
  for (const Entry& part : entry.comma_separated()) {
    const bool open =
        !names.empty() && names.back().find('[') != std::string::npos && !names.back().ends_with(']');
    (open ? names.back() += "," : names.emplace_back()) += canonical_name(part.text());
  }
  return names;
}

/// It keeps no copy of a whole row, which for a large field would take more memory than a rank's part of a
/// step.
class CsvWriter {
 public:
  CsvWriter(const Model& model, const Kernels& kernels, const std::vector<std::string>& columns)
      : model_(model), runner_(model.columns, kernels), values_(columns.size()) {
    const std::vector<std::string> states = model.state_names();
    for (std::size_t i = 0; model.space && i < columns.size(); ++i) {
      const auto state = std::ranges::find(states, columns[i]);
      if (state == states.end())
        bad_input("--columns: unknown state '{}' (states are {})", columns[i], join_names(states, 4));
      picked_.push_back(static_cast<std::size_t>(state - states.begin()));
    }
    fmt::print("t");
    for (const std::string& name : columns.empty() ? states : columns)
      fmt::print(",{0}{1}{0}", name.find(',') == std::string::npos ? "" : "\"", name);
    fmt::print("\n");
  }

  void row(double t, In y) {
    if (!values_.empty() && picked_.empty()) runner_(std::array{model_.clock(t)}, y, values_);
    for (std::size_t i = 0; i < picked_.size(); ++i) values_[i] = y[picked_[i]];
    In rest = values_.empty() ? y : values_;
    fmt::print("{:.17g}", t);
    for (; rest.size() > numbers_at_once; rest = rest.subspan(numbers_at_once))
      fmt::print(",{:.17g}", fmt::join(rest.first(numbers_at_once), ","));
    fmt::print(",{:.17g}\n", fmt::join(rest, ","));
  }

 private:
  static constexpr std::size_t numbers_at_once = 1024;

  const Model& model_;
  TapeRunner runner_;
  std::vector<std::size_t> picked_;  // empty if the columns are computed
  std::vector<double> values_;       // empty if they are all the states
};

SpanSetting read_setting(const Entry& options, const Settings& settings, const Model& model,
                         const Sizes* sizes) {
  const Entry* rtol = options.find("rtol");
  if (settings.steps.size() > 1) bad_input("solve takes one number of --steps; sweep takes several");
  if (!settings.steps.empty() && (rtol != nullptr || options.find("atol") != nullptr))
    bad_input("--steps takes fixed steps, which have no tolerance; leave out --rtol and --atol");
  const bool interpolate = options.find("interpolate") != nullptr;
  if (!settings.steps.empty()) return {settings.steps[0], {}, settings.jacobian(), interpolate};
  return {0,
          tolerances_for(model, rtol != nullptr ? read_rtol(*rtol) : Tolerances().rtol, settings.atol, sizes),
          settings.jacobian(), interpolate};
}

void print_counts(const Scheme& scheme, const SpanSetting& setting, const SpanRun& run) {
  fmt::print(stderr,
             "{}: {} steps, {} rejected, {} rhs evaluations, {} factorizations, {} Newton iterations, {}\n",
             scheme.name, run.accepted, run.rejected, run.costs.rhs_evals, run.costs.factorizations,
             run.costs.newton_iterations, format_duration(run.seconds));
  if (setting.fixed_steps > 0)
    fmt::print(stderr, "Nothing controls the error of fixed steps; stiffbench sweep measures it.\n");
}

Settings read_settings(const Entry& options) {
  Settings settings;
  apply_options(options, for_solve, settings);
  if (settings.models.size() != 1) bad_input("solve takes one model; name it with --model");
  if (const Entry* columns = options.find("columns")) settings.overrides.columns = split_columns(*columns);
  prepare_groups(settings);
  return settings;
}

Setup find_inputs(const Entry& options, const Settings& settings) {
  Setup setup{settings, {}, find_schemes({options.text_or("scheme", "radau5")})};
  if (setup.schemes.size() != 1)
    bad_input("solve takes one scheme, not a set; compare and sweep take several");
  setup.models = {find_model(settings.models[0], settings.overrides.span.has_value())};
  return setup;
}

/// Rank 0 reads and checks all the files, and its PETSc options hold for its group.
Setup share_inputs(const Entry& options, const Settings& settings, const Group& group) {
  Message packed;
  group.apart([&] {
    if (!group.leads()) return;
    Setup setup = find_inputs(options, settings);
    const Model model = load_with_petsc(setup.models[0], settings.overrides);
    check_groups_run(settings, model, std::array{load_scheme(setup.schemes[0])});
    check_petsc_options(true, settings);
    setup.models[0].files = model.files;
    setup.settings.petsc_options = solver_options_in_force();
    packed = pack(setup);
  });
  auto setup = unpack<Setup>(group.first(std::move(packed)));
  impose_solver_options(setup.settings.petsc_options.value_or(PetscOptions()));
  return setup;
}

void vouch(const Model& model, const Pilot& pilot, const SpanSetting& setting, double t, In y) {
  const Objection found = check_result(model, pilot, setting.tolerances, t, y);
  if (found.fatal) fail("cannot vouch for this result: {}", found.text);
  if (!found.text.empty()) fmt::print(stderr, "stiffbench: cannot vouch for this result: {}\n", found.text);
}

void solve(const Entry& options, const Settings& settings, const Group& group) {
  const auto on_leader = [&](const auto& work) { group.apart([&] { group.leads() ? work() : void(); }); };
  const Setup setup = group.alone() ? find_inputs(options, settings) : share_inputs(options, settings, group);
  const Scheme scheme = load_scheme(setup.schemes[0]);
  const Model model = load_with_petsc(setup.models[0], settings.overrides, group);
  check_overrides_used(settings.overrides, {&model});
  const std::vector<double> times = checked_times(model, settings.times);
  // Times that are interpolated must not change the steps, and so not the tolerances.
  const double pilot_end =
      times.empty() || options.find("interpolate") != nullptr ? model.span[1] : times.back();
  std::optional<Pilot> pilot;
  if (settings.steps.empty() && has_pilot_runs(model)) pilot = run_pilot(model, pilot_end);
  const SpanSetting setting = read_setting(options, settings, model, pilot ? &*pilot : nullptr);

  const Entry* samples = options.find("samples");
  if (samples != nullptr && !times.empty()) bad_input("--samples and --times both choose the rows; keep one");
  const auto count = samples != nullptr ? static_cast<std::uint64_t>(samples->integer(1, most_steps_allowed))
                                        : std::max<std::uint64_t>(times.size(), 1);
  const auto time = [&](std::uint64_t k) {
    return times.empty() ? evenly_spaced(model.span, k + 1, count) : times[k];
  };
  const bool every_step = samples == nullptr && times.empty();
  // Each output time may cut a step short.
  const Limits limits{settings.max_steps.value_or(std::max(Limits().steps, setting.fixed_steps)) +
                      (every_step || setting.interpolate ? 0 : count)};

  if (group.alone())
    check_petsc_options(choose_backend(model, settings.backend) == BackendOptions::Kind::krylov, settings);
  const auto backend = make_backend(model, settings.backend, false);
  std::optional<CsvWriter> csv;
  on_leader([&] {
    csv.emplace(model, backend->kernels(), settings.overrides.columns);
    if (scheme.order == 0)
      fmt::print(stderr, "stiffbench: {} has order 0, so it does not converge to the solution\n",
                 scheme.name);
    fmt::print(stderr, "{}", warnings_about(scheme, setting.fixed_steps == 0));
  });
  const auto row = [&](double t, In y) {
    if (group.alone()) return csv->row(t, y);
    const std::vector<double> whole = model.part().join({y.begin(), y.end()});
    on_leader([&] { csv->row(t, whole); });
  };
  std::string trouble;
  SpanObserver observer{.on_stop = [&](const std::string& why) { trouble = why; }};
  if (every_step) observer.on_step = row;
  if (times.empty()) observer.on_start = row;
  std::vector<double> last;
  observer.on_output = [&](double t, In y) {
    if (!every_step) row(t, y);
    if (t == time(count - 1)) last.assign(y.begin(), y.end());
  };
  const SpanRun run = run_span(*backend, scheme, setting, count, time, limits, observer);
  std::fflush(stdout);
  if (!settings.quiet && group.leads()) print_counts(scheme, setting, run);
  if (run.outcome != Outcome::reached)
    fail("{} {}{}", scheme.name, trouble, run.outcome == Outcome::step_limit ? " (see --max-steps)" : "");
  if (!pilot) return;
  const double end = time(count - 1);
  if (group.alone())
    return vouch(model, end == pilot_end ? *pilot : run_pilot(model, end), setting, end, last);
  last = model.part().join(std::move(last));
  on_leader([&] {
    const Pilot whole = run_pilot(model.whole(), end);
    vouch(model.whole(), whole, read_setting(options, settings, model.whole(), &whole), end, last);
  });
}

/// The first group does the work, and any other ranks wait.
void execute_solve(const Invocation& invocation) {
  Settings settings;
  on_all([&] { settings = read_settings(invocation.options); });
  if (settings.ranks_per_pair > 1) settings.backend.set = common_instruction_set();
  const InstructionSetLimit limit(settings.backend.set);
  const Group group = split_world(settings.ranks_per_pair);
  const auto work = [&] { group.together([&] { solve(invocation.options, settings, group); }); };
  if (!group.leads() && world_rank() < group.size()) (void)failure_of(work);  // rank 0 has it too
  on_root(work);
}

}  // namespace

Command solve_command() {
  std::vector<Option> options = options_of(for_solve);
  options[0].placeholder = "NAME|FILE";
  options[0].help = "A built-in model, a model file or an SBML file";
  options.insert(options.begin() + 1,
                 {{"scheme", "NAME|FILE", "Any scheme (default radau5)"},
                  {"samples", "N", "N+1 evenly spaced rows instead of one per step"},
                  {"interpolate", "", "Interpolate the rows, so that their times do not change the steps",
                   Option::Kind::flag},
                  {"columns", "A,B",
                   "States, subexpressions or parameters; in SBML, S is an amount and [S] a concentration",
                   Option::Kind::repeatable},
                  {"rtol", "R", "Relative tolerance (default 1e-8)"}});
  return {"solve", "One integration over the span, as CSV on standard output", options, execute_solve};
}

}  // namespace stiffbench
