// A race in the caller's process, which Python leads forward a little at a time.
#pragma once

#include "advice/contest.hpp"
#include "advice/foreign.hpp"
#include "api/functions.hpp"

namespace stiffbench {

class Tuning {
 public:
  Tuning(Settings settings, Model model, std::string model_source);

  /// Runs units for a moment. The attributes `done` and `leader` say how far it has come.
  Contents advance();
  /// As in a file of `compare`, with the attribute `text`. The race need not have ended.
  [[nodiscard]] Contents results() const;

  /// As `ForeignSolver::run`. `functions` are those of the member, and last as long as the call.
  using Callback = double (*)(ModelFunctions* functions, int is_nominal, const double* initial,
                              std::size_t time_count, const double* times, double rtol,
                              std::size_t atol_count, const double* atol, double seconds, double* y);
  /// Races one solver of another library. `solver` lacks only its `run`.
  Contents search(Callback callback, ForeignSolver solver, double seconds, double worth_refining);

 private:
  Subject make_subject(std::string model_source);

  Settings settings_;
  Model model_;
  std::vector<Scheme> schemes_;
  Race race_;
  Contest contest_;
  std::size_t unit_ = 0;
};

}  // namespace stiffbench
