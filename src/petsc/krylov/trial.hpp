// Running each of PETSc's and SLEPc's solvers once, to learn which options they read.
#pragma once

#include <set>
#include <string>
#include <vector>

namespace stiffbench {

/// The names among `options` that neither MFN nor a linear solver with one of these prefixes asks for.
std::set<std::string> unread_in_trial(const std::string& options, const std::vector<std::string>& prefixes);

}  // namespace stiffbench
