// Follows the runs of one check, measures their errors, and gives them up when the budget says so.
#pragma once

#include "advice/checks.hpp"
#include "advice/search.hpp"

namespace stiffbench {

class Judge final : public MemberWatcher {
 public:
  Judge(const Model& model, const Check& check, const Budget& budget);

  void start(std::size_t member) override;
  void step(std::size_t member, double t, In y, std::size_t stride) override;
  void output(std::size_t member, double t, In y, std::size_t stride) override;
  void end(std::size_t member, Outcome outcome, StepCounts steps);

  /// `runs` calls the functions above, which may throw to end it, and returns the costs of all members.
  CheckResult judge(const std::function<Costs()>& runs);

 private:
  struct Seen {
    ScaledError worst;
    double at_times = 0;
    double at_end = 0;
    std::uint64_t steps = 0;
  };
  struct GivenUp {};

  void keep_pace(std::size_t member, double t);
  [[noreturn]] void give_up(Outcome outcome);

  const Model& model_;
  const Check& check_;
  Budget budget_;
  std::vector<Seen> seen_;
  CheckResult trial_;
  WorkClock clock_;
  std::uint64_t steps_ = 0;
  std::optional<double> first_step_seconds_;
};

}  // namespace stiffbench
