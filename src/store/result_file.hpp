#pragma once

#include <functional>

#include "integrate/grid.hpp"
#include "integrate/reference.hpp"
#include "store/header.hpp"

namespace stiffbench {

struct Effort {
  double seconds = 0;
  Costs costs;
};

/// The results of consecutive pairs, shaped like the file's datasets. Without `store_states`, those of states
/// are empty.
struct Chunk {
  std::vector<double> t, h, stiffness, magnitude, ref_error, y0, y_ref, y, error;
  std::vector<Status> status;
  /// By scheme, and last the reference's.
  std::vector<Effort> effort;

  Chunk() = default;
  Chunk(std::size_t pairs, std::size_t schemes, std::size_t stored_states);
};

/// One model on one grid: what goes into `<model>_n<points>.h5`, and how it is cut into chunks.
struct ResultPlan {
  Header header;
  Grid grid;
  bool frozen_jacobian;
  bool store_states;
  std::uint64_t base_checksum;

  [[nodiscard]] std::string file_name() const;
  [[nodiscard]] double bytes() const;
  [[nodiscard]] ResumableFile::Identity identity() const;

  // Runs depend on the model and the grid alone, and so the results depend on neither the ranks nor the
  // chunks.
  [[nodiscard]] std::size_t run_length() const;
  [[nodiscard]] std::size_t chunk_length() const;
  [[nodiscard]] std::size_t chunks() const { return divide_up(grid.pairs(), chunk_length()); }
  [[nodiscard]] std::size_t pairs_in(std::size_t chunk) const;
};

class ResultFile {
 public:
  /// Opens or resumes the partial file.
  ResultFile(const std::filesystem::path& folder, const ResultPlan& plan, const Trajectory& trajectory,
             std::size_t ranks);

  /// A chunk that an earlier run saved, if it is intact.
  std::optional<Chunk> recover(std::size_t index);
  void save(std::size_t index, Chunk& chunk);
  void add_busy_time(std::size_t rank, double seconds) { busy_seconds_[rank] += seconds; }

  [[nodiscard]] bool is_complete() const { return chunks_done_ == plan_.chunks(); }
  [[nodiscard]] std::size_t damaged_chunks() const { return damaged_; }
  [[nodiscard]] const std::vector<Effort>& effort() const { return effort_; }
  void sync() { file_.sync(); }
  void finish() { file_.finish(contents()); }

 private:
  [[nodiscard]] Contents contents() const;
  std::vector<ResumableFile::Piece> pieces(std::size_t index, Chunk& chunk);
  void count(const Chunk& chunk);

  ResultPlan plan_;
  std::vector<Checkpoint> snapshots_;
  std::vector<Effort> effort_;
  std::vector<double> busy_seconds_;
  std::vector<std::int64_t> pair_index_;
  std::size_t chunks_done_ = 0;
  std::size_t damaged_ = 0;
  ResumableFile file_;
};

}  // namespace stiffbench
