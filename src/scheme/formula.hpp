// Compiling the formula of a scheme file into a plan.
#pragma once

#include "expr/parser.hpp"
#include "scheme/constants.hpp"
#include "scheme/plan.hpp"

namespace stiffbench {

/// Checks a formula and turns it into a plan. For an `autonomous` model the terms in ft are dropped.
Plan compile_formula(const std::vector<Statement>& statements, const std::vector<Expression>& interpolant,
                     const Constants& constants, const Location& at, bool autonomous);

}  // namespace stiffbench
