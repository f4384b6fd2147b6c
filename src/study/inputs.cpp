#include "study/inputs.hpp"

#include <algorithm>

#include "catalog/catalog.hpp"
#include "model/linear_part.hpp"
#include "petsc/library.hpp"
#include "step/stepper.hpp"
#include "study/gradient_runner.hpp"
#include "study/groups.hpp"

namespace stiffbench {

Inputs::Inputs(Settings chosen, OptionScope scope, const std::vector<FunctionModel>& functions)
    : setup{std::move(chosen)} {
  Settings& settings = setup.settings;
  if (settings.models.empty() && functions.empty())
    bad_input("no model given; name one with --model (stiffbench list shows the built-in ones)");
  if (settings.schemes.empty()) bad_input("no scheme given");
  if (settings.holds_l && settings.gradient.empty()) bad_input("--gradient-l needs --gradient");
  prepare_groups(settings);
  const bool adaptive = scope == for_compare ? std::ranges::count(settings.steppings, Stepping::adaptive) > 0
                        : scope == for_ensemble ? settings.steps.empty()
                                                : !settings.rtols.empty();
  setup.schemes = find_schemes(settings.schemes, !adaptive);
  for (const Source& source : setup.schemes) {
    schemes.push_back(load_scheme(source));
    if (!adaptive)
      require_single_steps(schemes.back(), scope == for_run ? "the single steps of run" : "fixed steps");
    if (!settings.quiet) fmt::print(stderr, "{}", warnings_about(schemes.back(), adaptive));
  }

  std::set<std::string> seen;
  for (const std::string& name : settings.models) {
    const auto folder = models_in_folder(name);
    for (const std::string& path : folder.value_or(std::vector{name})) {
      if (!seen.insert(path).second) continue;
      ++requested_;
      try {
        add_model(path);
      } catch (const MissingSpan&) {
        throw;
      } catch (const InputError& error) {
        if (!folder) throw;
        failures_.emplace_back(error.what());
      }
    }
  }
  for (const FunctionModel& model : functions) {
    ++requested_;
    admit(load_with_petsc(model), "a FunctionModel");
  }
  std::vector<const Model*> all;
  for (const Model& model : models) all.push_back(&model);
  if (!all.empty()) check_overrides_used(settings.overrides, all);
  if (std::ranges::any_of(models,
                          [&](const Model& model) { return obeys_petsc_options(model, settings.backend); }))
    settings.petsc_options = solver_options_in_force();
}

void Inputs::add_model(const std::string& name) {
  Source source = find_model(name, setup.settings.overrides.span.has_value());
  admit(load_with_petsc(source, setup.settings.overrides), name);
  source.files = models.back().files;
  setup.models.push_back(std::move(source));
}

void Inputs::admit(Model model, const std::string& origin) {
  check_groups_run(setup.settings, model, schemes);
  for (const Scheme& scheme : schemes) check_backend_runs(scheme, model, setup.settings.backend);
  if (setup.settings.jacobian() == JacobianChoice::linear) linear_part(model);  // refuses functions
  if (!setup.settings.gradient.empty()) check_gradient(model, schemes, setup.settings);
  const auto [first, added] = origins_.try_emplace(model.name, origin);
  if (!added)
    bad_input("{} and {} are both named '{}', and would share a result file; change one name", first->second,
              origin, model.name);
  models.push_back(std::move(model));
}

Subject Inputs::subject(std::size_t model) const {
  Subject result{models[model], schemes, setup.settings, origins_.at(models[model].name)};
  for (const Source& source : setup.schemes) result.scheme_sources.push_back(source.name);
  return result;
}

void Inputs::add_failure(std::size_t model, const std::string& reason) {
  if (failed_models_.insert(model).second) failures_.push_back(reason);
}

void Inputs::report_failures() const {
  if (failures_.empty()) return;
  if (requested_ == 1) throw RunError(failures_[0]);
  std::string text = fmt::format("{} of {} models failed:", failures_.size(), requested_);
  for (const std::string& reason : failures_) text += "\n  " + reason;
  throw RunError(text);
}

}  // namespace stiffbench
