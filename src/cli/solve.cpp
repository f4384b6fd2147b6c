#include <fmt/format.h>

#include "catalog/catalog.hpp"
#include "cli/command.hpp"
#include "mpi/group_ranks.hpp"
#include "petsc/library.hpp"
#include "solve/checked_solve.hpp"
#include "study/groups.hpp"
#include "study/inputs.hpp"
#include "study/option_check.hpp"

namespace stiffbench {
namespace {

/// The text of a large field's whole row would take more memory than a rank's part of a step.
constexpr std::size_t numbers_at_once = 1024;

void print_names(const std::vector<std::string>& names) {
  fmt::print("t");
  for (const std::string& name : names)
    fmt::print(",{0}{1}{0}", name.find(',') == std::string::npos ? "" : "\"", name);
  fmt::print("\n");
}

void print_row(double t, In values) {
  fmt::print("{:.17g}", t);
  for (; values.size() > numbers_at_once; values = values.subspan(numbers_at_once))
    fmt::print(",{:.17g}", fmt::join(values.first(numbers_at_once), ","));
  fmt::print(",{:.17g}\n", fmt::join(values, ","));
}

Settings read_settings(const Entry& options) {
  Settings settings = single_scheme_settings();
  apply_options(options, for_solve, settings);
  if (const Entry* model = options.find("MODEL")) settings.models.push_back(model->text());
  if (settings.models.size() != 1) bad_input("solve takes one model; name it with --model");
  prepare_groups(settings);
  return settings;
}

Setup find_inputs(const Settings& settings) {
  Setup setup{settings, {}, {find_single_scheme(settings)}};
  setup.models = {find_model(settings.models[0], settings.overrides.span.has_value())};
  return setup;
}

/// Rank 0 reads and checks all the files, and its PETSc options hold for its group.
Setup share_inputs(const Settings& settings, const Group& group) {
  Message packed;
  group.apart([&] {
    if (!group.leads()) return;
    Setup setup = find_inputs(settings);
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

void solve(const Settings& settings, const Group& group) {
  const Setup setup = group.alone() ? find_inputs(settings) : share_inputs(settings, group);
  const Scheme scheme = load_scheme(setup.schemes[0]);
  const Model model = load_with_petsc(setup.models[0], settings.overrides, group);
  check_overrides_used(settings.overrides, {&model});
  if (group.alone()) check_petsc_options(on_krylov(model, settings.backend), settings);
  const auto say = [](const std::string& text) {
    std::fflush(stdout);
    fmt::print(stderr, "{}", text);
  };
  solve_and_check(
      model, scheme, solver_setting(settings),
      {settings.times_for(model), settings.samples, settings.overrides.columns},
      {print_names, print_row, say, [&](const std::string& text) { say(settings.quiet ? "" : text); }});
}

/// The first group does the work, and any other ranks wait.
void execute_solve(const Invocation& invocation) {
  Settings settings;
  on_all([&] { settings = read_settings(invocation.options); });
  if (settings.ranks_per_pair > 1) settings.backend.set = common_instruction_set();
  const InstructionSetLimit limit(settings.backend.set);
  const Group group = split_world(settings.ranks_per_pair);
  const auto work = [&] { group.together([&] { solve(settings, group); }); };
  if (!group.leads() && world_rank() < group.size()) (void)failure_of(work);  // rank 0 has it too
  on_root(work);
}

}  // namespace

Command solve_command() {
  std::vector<Option> options = options_of(for_solve);
  options[0].placeholder = "NAME|FILE";
  options[0].help = "A built-in model, a model file or an SBML file";
  options.push_back({"MODEL", "NAME|FILE", "The same as --model", Option::Kind::optional_argument});
  return {"solve", "One integration over the span, as CSV on standard output", options, execute_solve};
}

}  // namespace stiffbench
