#include "study/choices.hpp"

#include "solve/reference_backend.hpp"
#include "store/header.hpp"

namespace stiffbench {

bool obeys_petsc_options(const Model& model, const BackendOptions& options) {
  return on_krylov(model, options) || model.size() > largest_precise_model;
}

Attributes record_choices(const Settings& settings, OptionScope scope, const Model& model) {
  Attributes choices = describe_model(model);
  choices.merge(record_options(settings, scope, model));
  if (obeys_petsc_options(model, settings.backend)) {
    PetscOptions options = settings.petsc_options.value_or(PetscOptions());
    std::erase_if(options, [&](const auto& option) {
      const bool for_reference = option.first.substr(1).starts_with(reference_prefix);
      return for_reference ? model.size() <= largest_precise_model && settings.ranks_per_pair == 1
                           : !on_krylov(model, settings.backend);
    });
    choices["petsc_options"] = format_options(options);
  }
  return choices;
}

}  // namespace stiffbench
