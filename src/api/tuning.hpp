// A race in the caller's process, which Python leads forward a little at a time.
#pragma once

#include "advice/contest.hpp"

namespace stiffbench {

class Tuning {
 public:
  Tuning(Settings settings, Model model, std::string model_source);

  /// Runs units for a moment. The attributes `done` and `leader` say how far it has come.
  Contents advance();
  /// As in a file of `compare`, with the attribute `text`. The race need not have ended.
  [[nodiscard]] Contents results() const;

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
