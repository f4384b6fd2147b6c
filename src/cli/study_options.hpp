#pragma once

#include "cli/command.hpp"
#include "stiffbench/stiffbench.hpp"

namespace stiffbench {

/// The options of these names, from those that describe a `Study`.
std::vector<Option> study_options(const std::vector<std::string>& names);
/// All of them: the options of `run`, and the keys of a study file.
std::vector<Option> study_options();

/// Sets the members of `study` that `table` has entries for. Other entries are left to the caller.
void apply_options(const Entry& table, Study& study);

/// Paths of models and schemes in a study file are looked for beside it first.
void apply_study_file(const std::filesystem::path& path, Study& study);

}  // namespace stiffbench
