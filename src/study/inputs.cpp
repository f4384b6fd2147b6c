#include "study/inputs.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "catalog/catalog.hpp"
#include "expr/lexer.hpp"
#include "input/document.hpp"
#include "model/function_model.hpp"

namespace stiffbench {

BackendOptions backend_options(const Study& study) {
  BackendOptions options;
  options.kind =
      static_cast<BackendOptions::Kind>(flag_entry("--backend", study.backend).choice(backend_names));
  options.krylov =
      static_cast<BackendOptions::Krylov>(flag_entry("--krylov", study.krylov).choice(krylov_names));
  options.pseudo_inverse = flag_entry("--phi", study.phi).choice(phi_names) == 1;
  options.krylov_tolerance = study.krylov_tol;
  if (!(study.krylov_tol >= 1e-15 && study.krylov_tol <= 1e-2))
    bad_input("--krylov-tol must lie between 1e-15 and 1e-2");
  return options;
}

Overrides overrides_of(const Study& study) {
  Overrides overrides{.span = study.span, .cells = study.cells};
  for (const auto& [name, value] : study.set) overrides.parameters.emplace_back(canonical_name(name), value);
  if (study.span && !((*study.span)[0] < (*study.span)[1])) bad_input("a span must end after it starts");
  if (std::ranges::count(study.cells, 0U) > 0) bad_input("cells must be at least 1");
  return overrides;
}

Inputs::Inputs(const Study& study) {
  setup.backend = backend_options(study);
  setup.overrides = overrides_of(study);
  setup.frozen_jacobian = flag_entry("--jacobian", study.jacobian).choice(jacobian_names) == 1;
  if (study.models.empty() && study.function_models.empty())
    bad_input("no model given; name one with --model (stiffbench list shows the built-in ones)");
  if (study.schemes.empty()) bad_input("no scheme given");
  setup.schemes = find_schemes(study.schemes);
  for (const Source& source : setup.schemes) schemes.push_back(load_scheme(source));

  std::set<std::string> seen;
  for (const std::string& name : study.models) {
    const auto folder = models_in_folder(name);
    for (const std::string& path : folder.value_or(std::vector{name})) {
      if (!seen.insert(path).second) continue;
      ++requested;
      try {
        add_model(path, study);
      } catch (const MissingSpan&) {
        throw;
      } catch (const InputError& error) {
        if (!folder) throw;
        failures.emplace_back(error.what());
      }
    }
  }
  for (const FunctionModel& functions : study.function_models) {
    ++requested;
    admit(load_model(functions), "a FunctionModel");
  }
  std::vector<const Model*> all;
  for (const Model& model : models) all.push_back(&model);
  if (!all.empty()) check_overrides_used(setup.overrides, all);
}

void Inputs::add_model(const std::string& name, const Study& study) {
  Source source = find_model(name, study.span.has_value());
  admit(load_model(source, setup.overrides), name);
  setup.models.push_back(std::move(source));
}

void Inputs::admit(Model model, const std::string& origin) {
  choose_backend(model, setup.backend);
  const auto [first, added] = origins_.try_emplace(model.name, origin);
  if (!added)
    bad_input("{} and {} are both named '{}', and would share a result file; change one name", first->second,
              origin, model.name);
  models.push_back(std::move(model));
}

Header Inputs::header(std::size_t model, const Study& study) const {
  return {&models[model], &schemes, setup.backend, study.command};
}

void Inputs::report_failures() const {
  if (failures.empty()) return;
  if (requested == 1) throw RunError(failures[0]);
  std::string text = fmt::format("{} of {} models failed:", failures.size(), requested);
  for (const std::string& reason : failures) text += "\n  " + reason;
  throw RunError(text);
}

}  // namespace stiffbench
