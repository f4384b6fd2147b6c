// The results of a race: as datasets, and as text.
#pragma once

#include "advice/race.hpp"

namespace stiffbench {

/// The reason of a multistep scheme with fixed steps.
inline constexpr const char* no_such_steps = "it has none";

/// It has the best candidate of each scheme and stepping. The race need not have ended. `petsc_words` end
/// each command.
void add_ranking(Contents& contents, const Race& race, const Strings& petsc_words = {});
/// The most bytes that its texts can take.
std::size_t ranking_room(const Subject& subject);

/// Such as "rodas5p leads with 1.2 ms"; empty if none has reached the goal.
std::string leader_of(const Race& race);

/// What `add_ranking` gave, read back from a file or from memory. So a study that is skipped answers as it
/// did when it ran.
struct RankingSource {
  Attributes attributes;
  std::function<std::vector<double>(const std::string& dataset)> numbers;
  std::function<Strings(const std::string& dataset)> texts;

  /// They must outlive it.
  static RankingSource of(const Contents& contents);
};

/// The answer, the table and the notes.
std::string ranking_text(const RankingSource& source);
/// A paragraph with the winner's command, if there is a winner.
std::string winners_command(const RankingSource& source);
/// Unless `quiet`, it prints the notes on the answer to standard error.
std::string ranking_csv(const RankingSource& source, bool quiet);

}  // namespace stiffbench
