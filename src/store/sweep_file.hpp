#pragma once

#include "integrate/integrator.hpp"
#include "store/header.hpp"

namespace stiffbench {

/// One scheme at one tolerance over the whole span.
struct SweepRun {
  static constexpr std::size_t trace_length = 256;

  std::int64_t status = 0;  // an Outcome
  std::int64_t steps = 0;
  std::int64_t rejected = 0;
  double error = 0;
  double seconds = 0;
  double reached = 0;
  Costs costs;
  /// The times after 0, stride, 2 stride, ... accepted steps, then NaN.
  std::int64_t trace_stride = 1;
  std::array<double, trace_length> trace{};
};

struct SweepPlan {
  Header header;
  std::vector<Tolerances> tolerances;
  Limits limits;

  [[nodiscard]] std::string file_name() const { return header.model->name + "_sweep.h5"; }
  /// Run i is scheme i / tolerances at tolerance i % tolerances.
  [[nodiscard]] std::size_t runs() const { return header.schemes->size() * tolerances.size(); }
  [[nodiscard]] ResumableFile::Identity identity() const;
};

/// The end state of the true solution.
struct EndState {
  std::vector<double> y;
  double error = 0;
};

class SweepFile {
 public:
  /// Opens the partial file, and recovers what it holds.
  SweepFile(const std::filesystem::path& folder, SweepPlan plan, std::size_t ranks);

  [[nodiscard]] const std::optional<EndState>& reference() const { return reference_; }
  [[nodiscard]] const std::vector<std::optional<SweepRun>>& runs() const { return runs_; }

  void save(EndState reference);
  void save(std::size_t index, const SweepRun& run);
  void add_busy_time(std::size_t rank, double seconds) { busy_seconds_[rank] += seconds; }
  void sync() { file_.sync(); }
  void finish() { file_.finish(contents()); }

 private:
  [[nodiscard]] Contents contents() const;

  SweepPlan plan_;
  std::optional<EndState> reference_;
  std::vector<std::optional<SweepRun>> runs_;
  std::vector<double> busy_seconds_;
  ResumableFile file_;
};

}  // namespace stiffbench
