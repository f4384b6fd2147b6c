#pragma once

#include "study/step_job.hpp"
#include "study/sweep_job.hpp"

namespace stiffbench {

// Every rank calls these. Of the study, only `function_models` is read on ranks other than 0.
std::vector<std::filesystem::path> run_steps(const Study& study, const DefaultPoints& default_points);
std::vector<std::filesystem::path> run_sweep(const Study& study, const SweepSettings& settings);

}  // namespace stiffbench
