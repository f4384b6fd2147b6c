#pragma once

#include <sbml/SBMLTypes.h>

#include <memory>

#include "support/text.hpp"

// libSBML's classes are global or in `libsbml`, depending on how it was built.
LIBSBML_CPP_NAMESPACE_USE
using SbmlModel = Model;

namespace stiffbench {

/// Reads an SBML document, and refuses by name whatever in it is not an ordinary differential equation.
std::unique_ptr<SBMLDocument> read_sbml(const Source& source);

}  // namespace stiffbench
