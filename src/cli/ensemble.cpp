#include "cli/command.hpp"
#include "study/study.hpp"

namespace stiffbench {
namespace {

void execute_ensemble(const Invocation& invocation) {
  run_study(ensemble_study, [&] {
    Settings settings = single_scheme_settings();
    settings.command = invocation.command_line;
    apply_options(invocation.options, for_ensemble, settings);
    if (const Entry* model = invocation.options.find("MODEL"))
      settings.models.insert(settings.models.begin(), model->text());
    if (settings.population.empty())
      bad_input("ensemble needs members: a CSV file as --members subjects.csv, or draws as --vary 0.3");
    (void)solver_setting(settings);
    (void)find_single_scheme(settings);
    return settings;
  });
}

}  // namespace

Command ensemble_command() {
  std::vector<Option> options = options_of(for_ensemble);
  options.push_back({"MODEL", "NAME|FILE|DIR", "The same as --model", Option::Kind::optional_argument});
  return {"ensemble", "One integration for each member of a population, into <model>_ensemble.h5", options,
          execute_ensemble, true};
}

}  // namespace stiffbench
