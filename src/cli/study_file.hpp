#pragma once

#include "study/choices.hpp"

namespace stiffbench {

/// Reads a file whose keys are the options of `run`. Its models and schemes are looked for beside it first.
void apply_study_file(const std::filesystem::path& path, Settings& settings);

}  // namespace stiffbench
