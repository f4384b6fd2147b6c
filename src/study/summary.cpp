#include "study/summary.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "study/progress.hpp"

namespace stiffbench {
namespace {

std::size_t name_width(const std::vector<Scheme>& schemes) {
  std::size_t width = 6;
  for (const Scheme& scheme : schemes) width = std::max(width, scheme.name.size());
  return width;
}

std::string format_error(double error) {
  return std::isnan(error) ? "-" : std::isinf(error) ? "failed" : fmt::format("{:.1e}", error);
}

}  // namespace

void ErrorTally::add(double error) {
  ++total_;
  if (error == infinity) return void(++failures_);
  if (!(error <= largest_)) largest_ = error;
  const auto leading = std::bit_cast<std::uint64_t>(error) >> (52 - mantissa_bits);
  const std::size_t exponent = leading >> mantissa_bits;
  if (exponent >= counts_.size()) counts_.resize(exponent + 1);
  if (counts_[exponent].empty()) counts_[exponent].resize(1U << mantissa_bits);
  ++counts_[exponent][leading % (1U << mantissa_bits)];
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

void Summary::add(const Chunk& chunk) {
  const std::size_t pairs = chunk.t.size();
  without_reference_ += static_cast<std::uint64_t>(std::ranges::count(chunk.ref_error, infinity));
  for (std::size_t scheme = 0; scheme < tallies_.size(); ++scheme) {
    for (std::size_t at = scheme * pairs; at < (scheme + 1) * pairs; ++at) {
      if (chunk.status[at] != Status::no_reference) tallies_[scheme].add(chunk.error[at]);
    }
  }
}

std::string Summary::table(const std::filesystem::path& path, const ResultPlan& plan,
                           const std::vector<Effort>& effort) const {
  const std::vector<Scheme>& schemes = *plan.header.schemes;
  const auto pairs = static_cast<double>(plan.grid.pairs());
  const auto backend = static_cast<std::size_t>(choose_backend(*plan.header.model, plan.header.backend));
  std::string text =
      fmt::format("{}: {} pairs on {}", path.string(), plan.grid.pairs(), backend_names[backend]);
  if (without_reference_ > 0)
    text += fmt::format("; {} have no reference, as the solution could not be followed", without_reference_);
  const auto row = [&](const auto&... cells) {
    text +=
        fmt::format("\n  {0:<{6}}  {1:>12}  {2:>13}  {3:>8}  {4:>9}  {5:>12}", cells..., name_width(schemes));
  };
  row("scheme", "median error", "largest error", "failures", "time/step", "f evals/step");
  for (std::size_t i = 0; i < schemes.size(); ++i) {
    row(schemes[i].name, format_error(tallies_[i].median()), format_error(tallies_[i].largest()),
        tallies_[i].failures(), format_duration(effort[i].seconds / pairs),
        fmt::format("{:.1f}", static_cast<double>(effort[i].costs.rhs_evals) / pairs));
  }
  return text + "\n";
}

std::string sweep_table(const std::filesystem::path& path, const SweepPlan& plan,
                        const std::vector<std::optional<SweepRun>>& runs) {
  const std::vector<Scheme>& schemes = *plan.header.schemes;
  constexpr std::array stops{"", "step limit", "step size vanished", "f not finite", "time limit"};
  std::string text = path.string() + ":";
  const auto row = [&](const auto&... cells) {
    text +=
        fmt::format("\n  {0:<{6}}  {1:>7}  {2:>8}  {3:>9}  {4:>9}  {5:>9}", cells..., name_width(schemes));
  };
  row("scheme", "rtol", "error", "steps", "f evals", "time");
  for (std::size_t i = 0; i < runs.size(); ++i) {
    const SweepRun run = runs[i].value_or(SweepRun{});
    row(schemes[i / plan.tolerances.size()].name,
        fmt::format("{:.2g}", plan.tolerances[i % plan.tolerances.size()].rtol), format_error(run.error),
        run.steps, run.costs.rhs_evals, format_duration(run.seconds));
    if (run.status != 0)
      text += fmt::format("  {} at t = {:.6g}", stops.at(static_cast<std::size_t>(run.status)), run.reached);
  }
  return text + "\n";
}

}  // namespace stiffbench
