// libSBML flattens submodels by replacing names in formulas, blind to what a name means there. So the parts
// that it would get wrong are disguised before, and uncovered after.
#pragma once

#include "model/sbml/document.hpp"

namespace stiffbench {

/// For a model definition. Local parameters and the arguments of functions get names that nothing from
/// outside can have, and each rateOf gets the time as a companion, which shows what becomes of the submodel's
/// clock.
void disguise(SbmlModel& definition);
/// For the flat model.
void uncover(SbmlModel& model);

/// A local parameter's identifier in the file.
std::string written_id(const Parameter& local);

/// Whether a function definition uses the time or rateOf. libSBML converts neither there.
bool reads_clock(const FunctionDefinition& function);

}  // namespace stiffbench
