// The search for a setting, on a solver of another library.
#pragma once

#include "advice/checks.hpp"
#include "advice/search.hpp"

namespace stiffbench {

struct ForeignSolver {
  /// Fills y, by time and state, and returns its time: infinite if it was stopped after `seconds`, and NaN if
  /// it failed. `member` is null for the model itself. atol is one number, or one for each state.
  std::function<double(const Model& model, const Member* member, In times, double rtol, In atol,
                       double seconds, Out y)>
      run;
  /// Whether it can solve other members than the model itself.
  bool takes_members = false;
  enum class Atol { by_state, perhaps_by_state, for_all } atol = Atol::by_state;
};

struct ForeignFinding {
  Finding finding;
  std::vector<double> atol;
  /// To follow "Checked".
  std::string checked;
};

/// A run may take `seconds`. The fine search is left out if the rough one ends above `worth_refining`.
ForeignFinding search_foreign(const Subject& subject, const Checks& checks, const ForeignSolver& solver,
                              double seconds, double worth_refining);

}  // namespace stiffbench
