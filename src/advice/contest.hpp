// The side of a race that runs the schemes.
#pragma once

#include "advice/checks.hpp"
#include "advice/race.hpp"

namespace stiffbench {

class Contest {
 public:
  /// Finds the true solutions. It may throw ModelFailure.
  explicit Contest(const Subject& subject);

  [[nodiscard]] const Goal& goal() const { return checks_.goal(); }
  [[nodiscard]] const Checks& checks() const { return checks_; }
  RaceResult run(const RaceTask& task);

 private:
  std::vector<Timing> time_finalists(const RaceTask& task);

  Subject subject_;
  std::vector<Candidate> candidates_;
  Checks checks_;
  std::unique_ptr<Backend> backend_;
};

}  // namespace stiffbench
