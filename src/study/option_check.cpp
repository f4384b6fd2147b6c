#include "study/option_check.hpp"

#include <fmt/ranges.h>

#include "petsc/krylov/trial.hpp"
#include "petsc/petsc_options.hpp"
#include "petsc/runtime.hpp"
#include "reference/flow.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

/// The trial is on one rank, whose default solvers read other options than a group's.
PetscOptions with_defaults_of_groups(PetscOptions options) {
  for (const std::string prefix : {"", reference_prefix}) {
    const auto [type, by_default] = options.try_emplace("-" + prefix + "pc_type", "asm");
    if (by_default) options.try_emplace("-" + prefix + "sub_pc_type", "lu");
    if (type->second == "lu") options.try_emplace("-" + prefix + "pc_factor_mat_solver_type", "mumps");
  }
  return options;
}

}  // namespace

void check_petsc_options(bool solvers_in_use, const Settings& settings) {
  const PetscOptions given = parse_solver_options(fmt::format("{}", fmt::join(given_petsc_arguments(), " ")));
  if (given.empty() && !solvers_in_use) return;
  PetscOptions options = solver_options_in_force();
  if (options.empty()) return;
  const std::set<std::string> unread_at_start = unread_option_names();
  const PetscOptions tried = settings.ranks_per_pair > 1 ? with_defaults_of_groups(options) : options;
  for (const std::string& name : unread_in_trial(format_options(tried), {"", reference_prefix})) {
    if (!unread_at_start.contains(name)) continue;
    const std::string news = fmt::format(
        "no solver reads the PETSc option {}; it is misspelt, or belongs to a method that is not chosen",
        name);
    if (given.contains(name)) bad_input("{} (check the options after --)", news);
    if (!settings.quiet) fmt::print(stderr, "stiffbench: {}, and is ignored\n", news);
    options.erase(name);
  }
  impose_solver_options(options);
}

}  // namespace stiffbench
