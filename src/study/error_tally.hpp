#pragma once

#include <cstdint>

#include "support/array.hpp"

namespace stiffbench {

/// The errors of one scheme on one chunk, in a form that is short to send and quick to add to a tally.
struct ErrorBins {
  /// The leading bits of an error, and how many in a row share them.
  std::vector<std::uint32_t> runs;
  std::uint64_t failures = 0;
  double largest = not_a_number;  // of the finite errors

  void add(double error);
};

/// The errors of one scheme, as a histogram fine enough for the median's two printed digits.
class ErrorTally {
 public:
  void add(const ErrorBins& bins);
  /// A failure counts as an infinite error. NaN if there is nothing.
  [[nodiscard]] double median() const;
  [[nodiscard]] double largest() const { return largest_; }
  [[nodiscard]] std::uint64_t failures() const { return failures_; }

 private:
  [[nodiscard]] double value_at(std::uint64_t position) const;

  std::vector<std::vector<std::uint64_t>> counts_;  // by exponent, then by the leading bits of the mantissa
  std::uint64_t total_ = 0;
  std::uint64_t failures_ = 0;
  double largest_ = not_a_number;  // of the finite errors
};

}  // namespace stiffbench
