// What every result file says about its study, and the identity that follows from it.
#pragma once

#include "options/datasets.hpp"
#include "store/resumable_file.hpp"

namespace stiffbench {

inline constexpr std::int64_t format_version = 2;

/// What each rank did for a file in the run that finished it.
struct Workloads {
  std::vector<double> busy_seconds, write_seconds;
  std::vector<std::int64_t> write_bytes;
  /// Rank 0's time in making the tasks, and in taking in the other ranks' results.
  double dealing_seconds = 0;

  explicit Workloads(std::size_t ranks = 0) : busy_seconds(ranks), write_seconds(ranks), write_bytes(ranks) {}
};

struct Header {
  const Model* model;
  const std::vector<Scheme>* schemes;
  /// Every choice that can change a result, but for the schemes. These become root attributes, and together
  /// with the schemes they are the study's identity. So nothing is in the one and missing from the other.
  Attributes choices;
  InstructionSet set;
  std::string command;

  /// The axes `scheme`, `state` and `rank`, what describes them, and the root attributes.
  [[nodiscard]] Contents contents(const Workloads& workloads) const;
  /// About how much of that is the stability regions.
  [[nodiscard]] std::size_t stability_bytes() const;
  /// `inputs` is a checksum of computed things that a partial file relies on, such as the base grid.
  [[nodiscard]] ResumableFile::Identity identity(std::uint64_t inputs) const;
};

}  // namespace stiffbench
