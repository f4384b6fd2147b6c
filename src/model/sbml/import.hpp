#pragma once

#include "support/text.hpp"

namespace stiffbench {

/// The text of the model file that is equivalent to an SBML document. It has no span.
std::string import_sbml(const Source& source);

}  // namespace stiffbench
