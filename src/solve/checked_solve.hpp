// The work of the command `solve`: one run, with tolerances for just its times, and a check of its result.
#pragma once

#include "solve/solver_setting.hpp"

namespace stiffbench {

/// With neither times nor samples, there is a row for each step.
struct RowChoice {
  /// Within the span, in the order of integration.
  std::vector<double> times;
  std::optional<std::uint64_t> samples;
  /// With which the model was loaded.
  std::vector<std::string> columns;
};

/// In a group, only the leading rank's is called.
struct RowSink {
  std::function<void(const std::vector<std::string>& names)> begin;
  std::function<void(double t, In values)> row;
  /// These two get whole lines.
  std::function<void(const std::string&)> warn;
  std::function<void(const std::string&)> counts;
};

/// Throws if the run stops short, or if its result is of no use.
void solve_and_check(const Model& model, const Scheme& scheme, const SolverSetting& setting,
                     const RowChoice& rows, const RowSink& sink);

}  // namespace stiffbench
