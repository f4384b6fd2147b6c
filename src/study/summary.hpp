#pragma once

#include <unordered_map>

#include "store/result_file.hpp"
#include "store/sweep_file.hpp"

namespace stiffbench {

/// The errors of one scheme, as a histogram fine enough for the median's two printed digits.
class ErrorTally {
 public:
  void add(double error);
  /// A failure counts as an infinite error. NaN if there is nothing.
  [[nodiscard]] double median() const;
  [[nodiscard]] double largest() const { return largest_; }
  [[nodiscard]] std::uint64_t failures() const { return failures_; }

 private:
  static constexpr unsigned mantissa_bits = 8;
  [[nodiscard]] double value_at(std::uint64_t position) const;

  std::vector<std::vector<std::uint64_t>> counts_;  // by exponent, then by the leading bits of the mantissa
  std::uint64_t total_ = 0;
  std::uint64_t failures_ = 0;
  double largest_ = not_a_number;  // of the finite errors
};

/// The table that is printed for one result file.
class Summary {
 public:
  explicit Summary(std::size_t schemes) : tallies_(schemes) {}
  void add(const Chunk& chunk);
  [[nodiscard]] std::string table(const std::filesystem::path& path, const ResultPlan& plan,
                                  const std::vector<Effort>& effort) const;

 private:
  std::vector<ErrorTally> tallies_;
  std::uint64_t without_reference_ = 0;
};

std::string sweep_table(const std::filesystem::path& path, const SweepPlan& plan,
                        const std::vector<std::optional<SweepRun>>& runs);

}  // namespace stiffbench
