#include "study/error_tally.hpp"

#include <bit>

namespace stiffbench {
namespace {

constexpr unsigned mantissa_bits = 8;
/// What a run's 32 bits leave beside the sign, the exponent and the mantissa.
constexpr unsigned count_bits = 32 - 12 - mantissa_bits;
constexpr std::uint32_t most_in_a_run = (1U << count_bits) - 1;

}  // namespace

void ErrorBins::add(double error) {
  if (error == infinity) return void(++failures);
  if (!(error <= largest)) largest = error;
  const auto leading =
      static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(error) >> (52 - mantissa_bits));
  if (runs.empty() || runs.back() >> count_bits != leading || (runs.back() & most_in_a_run) == most_in_a_run)
    runs.push_back(leading << count_bits);
  ++runs.back();
}

void ErrorTally::add(const ErrorBins& bins) {
  total_ += bins.failures;
  failures_ += bins.failures;
  if (!bins.runs.empty() && !(bins.largest <= largest_)) largest_ = bins.largest;
  for (const std::uint32_t run : bins.runs) {
    const std::uint32_t leading = run >> count_bits;
    const std::size_t exponent = leading >> mantissa_bits;
    if (exponent >= counts_.size()) counts_.resize(exponent + 1);
    if (counts_[exponent].empty()) counts_[exponent].resize(1U << mantissa_bits);
    counts_[exponent][leading % (1U << mantissa_bits)] += run & most_in_a_run;
    total_ += run & most_in_a_run;
  }
}

double ErrorTally::value_at(std::uint64_t position) const {
  for (std::uint64_t exponent = 0; exponent < counts_.size(); ++exponent) {
    for (std::uint64_t bin = 0; bin < counts_[exponent].size(); ++bin) {
      if (position < counts_[exponent][bin])
        return std::bit_cast<double>(((exponent << mantissa_bits) + bin) << (52 - mantissa_bits));
      position -= counts_[exponent][bin];
    }
  }
  return infinity;
}

double ErrorTally::median() const {
  return total_ == 0 ? not_a_number : value_at((total_ - 1) / 2) / 2 + value_at(total_ / 2) / 2;
}

}  // namespace stiffbench
