// A study's settings as a message, and as its identity in a file.
#pragma once

#include "options/settings.hpp"
#include "petsc/petsc_options.hpp"
#include "store/hdf5.hpp"
#include "study/message.hpp"

namespace stiffbench {

MESSAGE_FIELDS(PopulationChoice, file, spread, spreads, count, seed)
MESSAGE_FIELDS(Settings, models, schemes, overrides, backend, ranks_per_pair, jacobians, petsc_options,
               levels, points, default_points, store, gradient, holds_l, rtols, atol, steps, times,
               axis_times, samples, interpolate, population, max_steps, max_seconds, accuracy, steppings, out,
               force, dry_run, quiet, csv, print_paths, command)

/// The model and the options as root attributes. They are the identity of a study too.
Attributes record_choices(const Settings& settings, OptionScope scope, const Model& model);

/// Whether the schemes or the reference of this model go through solvers that PETSc's options can change.
bool obeys_petsc_options(const Model& model, const BackendOptions& options);

}  // namespace stiffbench
