#pragma once

#include <deque>

#include "store/output_folder.hpp"
#include "study/dispatch.hpp"
#include "study/inputs.hpp"
#include "study/progress.hpp"

namespace stiffbench {

struct SweepSettings {
  std::vector<double> tolerances{1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10};
  /// By default it stands to each rtol as the model's [grid] atol to its rtol.
  std::optional<double> atol;
  Limits limits{.steps = 100'000};
};

/// A sweep as tasks: for each model its true end state, and then every scheme at every tolerance.
class SweepJob final : public Job {
 public:
  SweepJob(const Study& study, Inputs& inputs, const SweepSettings& settings);

  std::optional<Message> next() override;
  /// Any run may take its whole step budget, so none waits behind another.
  [[nodiscard]] std::size_t short_tasks() const override { return 0; }
  void accept(Message result, std::size_t rank, double seconds) override;
  void suspend() override;

  /// Prints the tables, and returns the files.
  std::vector<std::filesystem::path> conclude();

 private:
  struct Target {
    SweepPlan plan;
    std::string table = {};
    std::unique_ptr<SweepFile> file = {};
    std::size_t runs_left = 0;
  };

  void open(std::size_t model);
  void queue_runs(std::size_t model);
  void finish_if_complete(Target& target);
  [[nodiscard]] std::filesystem::path path_of(const Target& target) const {
    return study_.out / target.plan.file_name();
  }

  const Study& study_;
  Inputs& inputs_;
  Progress progress_;
  std::unique_ptr<OutputFolder> folder_;
  std::vector<Target> targets_;  // by model
  std::deque<std::size_t> to_open_;
  std::deque<Ticket> to_run_;
};

}  // namespace stiffbench
