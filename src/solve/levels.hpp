// A state that has fallen far before it meets a level, alone or within an expression, must be followed down
// to there, or the crossing comes at the wrong time.
#pragma once

#include "events/switchboard.hpp"

namespace stiffbench {

/// Watches the located switches along one trajectory, on a back end with one lane.
class LevelWatch {
 public:
  explicit LevelWatch(Backend& backend);

  /// Before a step.
  void start(In y);
  /// After the step, while the branches are still those that it was taken on.
  void look(double clock, In y);
  /// By state: the least change in it that would have moved a crossing as much as the largest term of that
  /// switch's argument does. Infinite if it decided none.
  [[nodiscard]] const std::vector<double>& sizes() const { return sizes_; }

 private:
  void weigh(std::size_t member, double clock, In y);

  Backend& backend_;
  const Model& model_;
  TapeRunner runner_;
  std::vector<double> before_;
  std::vector<double> arguments_;
  std::vector<double> sizes_;
};

}  // namespace stiffbench
