// Rank 0's side of --gradient, around the file of the plain steps.
#pragma once

#include "study/error_tally.hpp"
#include "study/kind.hpp"

namespace stiffbench {

/// The errors are judged against the largest derivatives over all pairs. So each chunk is two units: first
/// all are surveyed, and then they are computed.
std::unique_ptr<FileTasks> with_gradients(const Subject& subject, std::unique_ptr<FileTasks> steps);

struct GradientTask {
  /// That of the plain steps.
  Message chunk;
  /// By direction and variable. Empty in the survey.
  std::vector<double> scale;
  /// A result of the right shape that holds nothing.
  UnitResult blank;

  /// Puts what `GradientRunner` returns into the result's record.
  void record(const std::vector<double>& numbers, UnitResult& result) const;
};
MESSAGE_FIELDS(GradientTask, chunk, scale, blank)
MESSAGE_FIELDS(ErrorBins, runs, failures, largest)

/// The digest of a unit, with or without gradients. `digest_steps` gives that of the plain steps.
Message digest_with_gradients(const UnitResult& result, Message (*digest_steps)(const UnitResult&));

}  // namespace stiffbench
