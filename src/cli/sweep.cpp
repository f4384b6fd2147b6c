#include <algorithm>

#include "cli/study_options.hpp"
#include "cli/tolerance.hpp"
#include "study/study.hpp"

namespace stiffbench {
namespace {

void execute_sweep(const Invocation& invocation) {
  const Entry& options = invocation.options;
  Study study;
  study.command = invocation.command_line;
  apply_options(options, study);
  SweepSettings settings;
  if (const Entry* list = options.find("tolerances")) {
    settings.tolerances.clear();
    for (const Entry& entry : list->comma_separated()) {
      const double rtol = read_rtol(entry);
      if (std::ranges::count(settings.tolerances, rtol) == 0) settings.tolerances.push_back(rtol);
    }
  }
  if (const Entry* atol = options.find("atol")) settings.atol = atol->positive_number();
  if (const Entry* steps = options.find("max-steps"))
    settings.limits.steps = static_cast<std::uint64_t>(steps->integer(1, most_steps_allowed));
  if (const Entry* seconds = options.find("max-seconds"))
    settings.limits.seconds = seconds->positive_number();
  run_sweep(study, settings);
}

}  // namespace

Command sweep_command() {
  std::vector<Option> options = study_options({"model", "schemes", "set", "span", "cells", "backend",
                                               "krylov", "krylov-tol", "out", "force", "quiet"});
  options.insert(options.begin() + 2,
                 {{"tolerances", "R,S", "Relative tolerances (default 1e-3, 1e-4, ..., 1e-10)",
                   Option::Kind::repeatable},
                  {"atol", "A",
                   "One absolute tolerance for all (default: rtol/100, or the ratio of the model's [grid])"},
                  {"max-steps", "N", "The step budget of each run (default 100000)"},
                  {"max-seconds", "S", "A time budget for each run (default none)"}});
  return {"sweep", "Work against precision over the whole span, into <model>_sweep.h5", options,
          execute_sweep, true};
}

}  // namespace stiffbench
