// Rank 0's side of a study: which files to make, and which tasks are left.
#pragma once

#include <deque>
#include <set>

#include "store/output_folder.hpp"
#include "study/dispatch.hpp"
#include "study/inputs.hpp"
#include "study/kind.hpp"
#include "study/progress.hpp"
#include "study/unit_writer.hpp"

namespace stiffbench {

/// What rank 0 sends to a rank: a call of one of ModelStudy's functions, or of UnitWriter's `release`.
struct StudyTask {
  enum class Stage { grid, reference, unit, release };
  Stage stage = Stage::grid;
  std::size_t model = 0;
  Message body = {};
  Destination destination = {};
};
MESSAGE_FIELDS(StudyTask, stage, model, body, destination)

/// The life of the result files of any kind of study, on rank 0.
///
/// First come all grids, which give the files their names. Then everything that could refuse the run is
/// checked, before anything is written, and finished files are skipped. Then each model gets its reference,
/// and its files are opened or resumed, filled unit by unit, released by the ranks that wrote them, and
/// finished.
class StudyJob final : public Job {
 public:
  StudyJob(const StudyKind& kind, Inputs& inputs);

  std::optional<Task> next() override;
  std::optional<Errand> next_errand() override;
  [[nodiscard]] std::size_t short_tasks() const override { return kind_.even_units ? units_waiting_ : 0; }
  void accept(const TaskId& id, Message result, std::size_t rank, double seconds) override;
  void give_up(const TaskId& id, const std::string& reason) override;
  void suspend() override;

  /// Rank 0's own unit need not be packed. It is kept here until `accept` is called with an empty message.
  void keep(UnitResult result) { own_result_ = std::move(result); }
  /// Prints the summaries, and returns the files.
  std::vector<std::filesystem::path> conclude();

 private:
  struct Target {
    std::size_t model;
    std::unique_ptr<FileTasks> tasks;  // until the file is finished or given up
    Header header;
    std::filesystem::path path;
    bool finished = false;
    Summary summary = {};
    // While it is being filled:
    std::unique_ptr<ResumableFile> file = {};
    std::deque<std::size_t> waiting = {};
    std::size_t tasks_out = 0;
    Workloads workloads = Workloads();
    Message invitation = {};
    std::set<std::size_t> writers = {};  // the other ranks that have it open
    std::set<std::size_t> proven = {};   // those whose writes are known to arrive

    [[nodiscard]] Contents contents() const;
    [[nodiscard]] double bytes() const;
  };

  void plan_files();
  void check_files();
  void check_outdated_files();
  void start_files(std::size_t model, const Message& reference);
  void open(Target& target);
  bool save(std::size_t file, std::size_t unit, const UnitReply& reply, std::size_t rank);
  void release(std::size_t file, std::size_t rank);
  void finish_if_complete(std::size_t file);
  void drop(Target& target, const std::string& reason);

  const StudyKind& kind_;
  Inputs& inputs_;
  const Settings& settings_;
  Progress progress_;
  std::vector<std::optional<Message>> grids_;  // by model; nothing if it failed
  std::size_t grids_dealt_ = 0;
  std::size_t grids_back_ = 0;
  std::unique_ptr<OutputFolder> folder_;
  std::vector<Target> targets_;
  std::deque<std::size_t> need_reference_;  // models
  std::deque<std::size_t> to_fill_;         // targets with units that wait
  std::size_t units_waiting_ = 0;
  std::deque<Errand> errands_;
  UnitResult own_result_;
};

}  // namespace stiffbench
