#include "model/sbml/submodels.hpp"

#include <sbml/common/libsbml-config.h>

#ifdef LIBSBML_HAS_PACKAGE_COMP

#include <sbml/conversion/ConversionProperties.h>
#include <sbml/packages/comp/extension/CompModelPlugin.h>
#include <sbml/packages/comp/extension/CompSBMLDocumentPlugin.h>

#include <algorithm>

#include "model/sbml/disguise.hpp"

namespace stiffbench {
namespace {

// A few definitions that each use the next twice would otherwise fill the memory.
constexpr std::size_t most_submodels = 5000;
constexpr std::size_t deepest_submodel = 100;

const CompModelPlugin* submodels_of(const SbmlModel& model) {
  return dynamic_cast<const CompModelPlugin*>(model.getPlugin("comp"));
}

/// Walks over the submodels as flattening will, and refuses what libSBML would not survive.
class SubmodelCheck {
 public:
  SubmodelCheck(const SBMLDocument& document, const std::string& file)
      : definitions_(dynamic_cast<const CompSBMLDocumentPlugin&>(*document.getPlugin("comp"))), file_(file) {}

  /// `converted` says whether the model's time has a conversion factor.
  void visit(const SbmlModel& model, bool converted = false) {
    for (unsigned i = 0; converted && i < model.getNumFunctionDefinitions(); ++i) {
      const FunctionDefinition& function = *model.getFunctionDefinition(i);
      if (!reads_clock(function)) continue;
      bad_input(place_in(file_, function),
                "the function '{}' uses rateOf or the time in a submodel whose time is converted; pass that "
                "value to it as an argument",
                function.getId());
    }
    const CompModelPlugin* submodels = submodels_of(model);
    path_.push_back(model.getId());
    for (unsigned i = 0; submodels != nullptr && i < submodels->getNumSubmodels(); ++i) {
      const Submodel& submodel = *submodels->getSubmodel(i);
      visit(definition_of(submodel), converted || submodel.isSetTimeConversionFactor());
    }
    path_.pop_back();
  }

 private:
  const SbmlModel& definition_of(const Submodel& submodel) {
    const Location at = place_in(file_, submodel);
    const std::string& id = submodel.getModelRef();
    if (std::ranges::count(path_, id) > 0) bad_input(at, "the model '{}' is a submodel of itself", id);
    if (++count_ > most_submodels || path_.size() > deepest_submodel)
      bad_input(at, "a model may have {} submodels at most, nested {} deep", most_submodels,
                deepest_submodel);
    const SbmlModel* definition = definitions_.getModelDefinition(id);
    if (definition == nullptr) bad_input(at, "the file has no modelDefinition '{}'", id);
    return *definition;
  }

  const CompSBMLDocumentPlugin& definitions_;
  const std::string& file_;
  std::vector<std::string> path_;
  std::size_t count_ = 0;
};

}  // namespace

bool has_submodels(const SBMLDocument& document) {
  const CompModelPlugin* submodels = document.isSetModel() ? submodels_of(*document.getModel()) : nullptr;
  return submodels != nullptr && submodels->getNumSubmodels() > 0;
}

bool flatten_submodels(SBMLDocument& document, const std::string& file) {
  if (const std::string prefix = submodels_of(*document.getModel())->getPrefix(); prefix != "comp") {
    bad_input(place_in(file, document), "libSBML can flatten submodels only under the prefix comp, not '{}'",
              prefix);
  }
  SubmodelCheck(document, file).visit(*document.getModel());
  auto& definitions = dynamic_cast<CompSBMLDocumentPlugin&>(*document.getPlugin("comp"));
  for (unsigned i = 0; i < definitions.getNumModelDefinitions(); ++i)
    disguise(*definitions.getModelDefinition(i));
  ConversionProperties options;
  options.addOption("flatten comp", true);
  // Validation would refuse a model for its units, and crashes on a function that calls itself.
  options.addOption("performValidation", false);
  if (document.convert(options) != LIBSBML_OPERATION_SUCCESS) return false;
  uncover(*document.getModel());
  return true;
}

}  // namespace stiffbench

#else

namespace stiffbench {

bool has_submodels(const SBMLDocument& document) {
  return document.getNamespaces()->hasURI("http://www.sbml.org/sbml/level3/version1/comp/version1");
}

bool flatten_submodels(SBMLDocument& /*document*/, const std::string& file) {
  bad_input("{}: the model uses the SBML package comp, and this libSBML was built without it", file);
}

}  // namespace stiffbench

#endif
