// The entries of PETSc's options database that can change a result.
#pragma once

#include <map>
#include <set>
#include <string>

namespace stiffbench {

/// By name, in lower case and with the dash. A switch has an empty value.
using PetscOptions = std::map<std::string, std::string>;

/// From text such as "-pc_type ilu -log_view", without the options that only watch or report.
PetscOptions parse_solver_options(const std::string& text);
std::string format_options(const PetscOptions& options);

/// Those in force on this rank, from the command line, PETSC_OPTIONS and PETSc's files alike. Starts PETSc.
PetscOptions solver_options_in_force();
/// The names in the database that nothing has asked for so far.
std::set<std::string> unread_option_names();
/// Replaces those in force, since another node may have another environment or home folder.
void impose_solver_options(const PetscOptions& options);

}  // namespace stiffbench
