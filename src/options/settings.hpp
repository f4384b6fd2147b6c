// Everything that options can say, and the one table of those options.
#pragma once

#include "input/option.hpp"
#include "model/model_file.hpp"
#include "solve/population.hpp"
#include "solve/solver_setting.hpp"
#include "stiffbench/stiffbench.hpp"
#include "support/contents.hpp"

namespace stiffbench {

/// Grids for models by name, where the study itself asks for none.
using DefaultPoints = std::map<std::string, std::vector<std::uint64_t>>;

struct Settings {
  enum class Store { automatic, all, errors };

  std::vector<std::string> models;
  std::vector<std::string> schemes{"paper"};
  Overrides overrides;
  BackendOptions backend;
  std::size_t ranks_per_pair = 1;
  /// Only `compare` has several.
  std::vector<JacobianChoice> jacobians{JacobianChoice::step};
  /// Taken from PETSc on rank 0, if any model needs PETSc's solvers.
  std::optional<std::map<std::string, std::string>> petsc_options;

  // One step across each pair.
  std::vector<int> levels;
  std::vector<std::uint64_t> points;
  DefaultPoints default_points;
  Store store = Store::automatic;
  /// As --gradient names them.
  std::vector<std::string> gradient;
  bool holds_l = false;

  // Runs over the span.
  std::vector<double> rtols;
  AtolChoice atol;
  std::vector<std::uint64_t> steps;
  std::vector<double> times;
  bool axis_times = false;
  std::optional<std::uint64_t> samples;
  bool interpolate = false;
  PopulationChoice population;
  std::optional<std::uint64_t> max_steps;
  std::optional<double> max_seconds;
  double accuracy = 1e-6;
  std::vector<Stepping> steppings{Stepping::adaptive, Stepping::fixed};

  // These change no result.
  std::string out = "results";
  bool force = false;
  bool dry_run = false;
  bool quiet = false;
  bool csv = false;
  bool print_paths = false;
  std::string command;

  [[nodiscard]] JacobianChoice jacobian() const { return jacobians.front(); }
  [[nodiscard]] bool has_times() const { return axis_times || !times.empty(); }
  /// What --times says, in the order of integration and each once.
  [[nodiscard]] std::vector<double> times_for(const Model& model) const;
  [[nodiscard]] bool stores_states(const Model& model) const;
};

/// One model of a study. All three outlive whatever is made from it.
struct Subject {
  const Model& model;
  const std::vector<Scheme>& schemes;
  const Settings& settings;
  /// By which the user named the model and each scheme. Only rank 0 knows them.
  std::string model_source = {};
  std::vector<std::string> scheme_sources = {};
};

/// The commands that take options from the table, as bits.
enum OptionScope : unsigned {
  for_run = 1,
  for_sweep = 2,
  for_compare = 4,
  for_solve = 8,
  for_check = 16,
  for_ensemble = 32,
  /// Those of a `Solver`, which has only the core.
  for_solver = 64
};

std::vector<Option> options_of(OptionScope scope);
/// Sets the members that `entries` has options for. Other entries are left to the caller.
void apply_options(const Entry& entries, OptionScope scope, Settings& settings);
Settings settings_of(const Study& study);

/// What `solve`, `ensemble` and a `Solver` start from.
inline Settings single_scheme_settings() {
  return {.schemes = {"radau5"}};
}
/// What `compare` and `tune` start from.
inline Settings comparison_settings() {
  using enum JacobianChoice;
  return {.schemes = {"all"}, .jacobians = {step, diagonal, linear}};
}
/// Refuses options that contradict each other.
SolverSetting solver_setting(const Settings& settings);
/// The one scheme that they take.
Source find_single_scheme(const Settings& settings);

/// The options that can change a result for this model, as attributes.
Attributes record_options(const Settings& settings, OptionScope scope, const Model& model);

std::string attribute_name(const Option& option);
/// As --atol takes it.
std::string format_atol(const AtolChoice& atol);

/// The names in a list such as "S1,[S2],u[3,4],max(a,b)".
std::vector<std::string> split_names(const Entry& entry);

inline constexpr long long most_steps_allowed = 1'000'000'000'000'000;

}  // namespace stiffbench
