#pragma once

#include <deque>

#include "store/output_folder.hpp"
#include "study/dispatch.hpp"
#include "study/inputs.hpp"
#include "study/progress.hpp"
#include "study/summary.hpp"

namespace stiffbench {

/// Grids for models by name, where the study itself asks for none.
using DefaultPoints = std::map<std::string, std::vector<std::uint64_t>>;

/// A one-step study as tasks. First come all base grids, which give the files their names; then everything
/// that could refuse the run is checked, before anything is written; then each model has its survey and its
/// chunks.
class StepJob final : public Job {
 public:
  StepJob(const Study& study, Inputs& inputs, DefaultPoints default_points);

  std::optional<Message> next() override;
  [[nodiscard]] std::size_t short_tasks() const override { return chunks_waiting_; }
  void accept(Message result, std::size_t rank, double seconds) override;
  void suspend() override;

  /// Prints the tables, and returns the files.
  std::vector<std::filesystem::path> conclude();

 private:
  struct Target {
    std::size_t model;
    ResultPlan plan;
    bool finished = false;
    std::string table = {};
    // While it is being filled:
    std::shared_ptr<const Trajectory> trajectory = {};
    std::unique_ptr<ResultFile> file = {};
    std::unique_ptr<Summary> summary = {};
    std::deque<std::size_t> waiting = {};
  };

  void plan_files();
  void plan_model(std::size_t model);
  void check_files();
  void open_files(std::size_t model, Trajectory trajectory);
  Message next_chunk();
  void finish_if_complete(Target& target);
  [[nodiscard]] std::filesystem::path path_of(const Target& target) const {
    return study_.out / target.plan.file_name();
  }

  const Study& study_;
  Inputs& inputs_;
  DefaultPoints default_points_;
  Progress progress_;
  std::vector<Grid::Base> bases_;  // by model; null if it has none
  std::size_t grids_dealt_ = 0;
  std::size_t grids_back_ = 0;
  std::unique_ptr<OutputFolder> folder_;
  std::vector<Target> targets_;
  std::deque<std::size_t> to_survey_;  // models
  std::deque<std::size_t> to_fill_;    // targets
  std::size_t chunks_waiting_ = 0;
};

}  // namespace stiffbench
