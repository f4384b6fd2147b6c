#include "reference/scales.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "solve/pilot.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

/// Where the sizes are guessed, a state this far below the largest may be nothing but the reference's error.
constexpr double suspiciously_small = 1e-9;
/// A state whose median size is below this fraction of its peak is judged loosely for most of the span.
constexpr double far_below_peak = 1e-3;
/// This far below both its peak and the usual size of another state, a state is a trace and needs no scale.
constexpr double negligible = 1e-8;
constexpr std::size_t most_scale_lines = 4;

/// By variable: the median over the samples of its size.
std::vector<double> median_sizes(const Model& model, In samples) {
  std::vector<std::vector<double>> sizes(model.variables.size());
  for (std::size_t k = 0; k < samples.size() / model.size(); ++k) {
    const std::vector<double> largest = largest_by_variable(model, block(samples, k, model.size()));
    for (std::size_t v = 0; v < sizes.size(); ++v) sizes[v].push_back(largest[v]);
  }
  std::vector<double> medians;
  for (std::vector<double>& series : sizes) {
    std::ranges::sort(series);
    medians.push_back(series.empty() ? 0 : series[series.size() / 2]);
  }
  return medians;
}

/// By variable: up to which peak it counts as zero throughout.
std::vector<double> zero_bounds(const Model& model, const StateSizes& sizes) {
  if (has_pilot_runs(model)) return largest_by_variable(model, pilot_of(model).zero_below);
  // Chaos can make the reference's error as large as any state, so only small states can count as zero by it.
  const double small = suspiciously_small * std::ranges::max(largest_by_variable(model, sizes.peak));
  std::vector<double> bounds = largest_by_variable(model, sizes.error);
  for (double& bound : bounds) bound = std::min(bound, small);
  return bounds;
}

std::string notes_on(const std::vector<std::string>& zero, std::vector<std::string> lines) {
  std::string text;
  if (!zero.empty()) {
    text += fmt::format(
        "Zero throughout, as far as the reference can tell, and only required to stay finite: {}.\n",
        join_names(zero));
  }
  if (lines.empty()) return text;
  text +=
      "These states are judged against a peak far above their usual size, and so only loosely for most of "
      "the "
      "span.\nIf that part matters, add this to the model file and run again:\n  [scales]\n";
  for (std::size_t i = 0; i < std::min(lines.size(), most_scale_lines); ++i) text += "  " + lines[i] + "\n";
  if (lines.size() > most_scale_lines)
    text += fmt::format("  # and likewise for {} more\n", lines.size() - most_scale_lines);
  return text;
}

}  // namespace

ScaledError Scales::error(In y, In y_ref, std::size_t stride) const {
  ScaledError worst;
  for (std::size_t i = 0; i < y_ref.size(); ++i) {
    const double ratio = std::abs(y[i * stride] - y_ref[i]) / std::max(std::abs(y_ref[i]), value[i]);
    if (std::isnan(ratio)) return {infinity, i};
    if (ratio > worst.value) worst = {ratio, i};
  }
  return worst;
}

ScaledError largest_in_group(const Model& model, ScaledError own) {
  const double largest = model.group().max(own.value);
  const double state = own.value < largest ? infinity : static_cast<double>(model.part().first() + own.state);
  return {largest, static_cast<std::size_t>(model.group().min(state))};
}

bool may_hold_noise(const Model& model, In peak) {
  if (has_pilot_runs(model)) return false;
  const std::vector<double> peaks = largest_by_variable(model, peak);
  const double bound = suspiciously_small * std::ranges::max(peaks);
  return std::ranges::any_of(peaks, [&](double size) { return size > 0 && size < bound; });
}

Scales find_scales(const Model& model, const StateSizes& sizes) {
  std::vector<double> scale = largest_by_variable(model, sizes.peak);
  const std::vector<double> usual = median_sizes(model, sizes.samples);
  const std::vector<double> zero_below = zero_bounds(model, sizes);
  const double typical = typical_size(scale);
  const auto is_trace = [&](std::size_t v) {
    const double others = std::min(std::max(scale[v], typical), std::ranges::max(usual));
    return usual[v] <= std::max(negligible * others, epsilon * scale[v]);
  };
  std::vector<std::string> zero;
  std::vector<std::string> lines;
  for (std::size_t v = 0; v < scale.size(); ++v) {
    if (const auto given = model.scales.find(v); given != model.scales.end()) {
      scale[v] = given->second;
    } else if (scale[v] <= zero_below[v]) {
      scale[v] = infinity;
      zero.push_back(model.variables[v]);
    } else if (!is_trace(v) && usual[v] < far_below_peak * scale[v]) {
      lines.push_back(
          fmt::format("{} = {:.1g}    # its peak is {:.2g}", model.variables[v], usual[v], scale[v]));
    }
  }
  Scales scales{std::vector<double>(model.size()), notes_on(zero, std::move(lines))};
  for (std::size_t i = 0; i < model.size(); ++i) scales.value[i] = scale[i % scale.size()];
  return scales;
}

std::string note_on_missed_peaks(const Model& model, const Scales& scales, In samples) {
  const std::vector<double> seen = largest_by_variable(model, samples);
  std::vector<std::string> missed;
  for (std::size_t v = 0; v < seen.size(); ++v) {
    if (!model.scales.contains(v) && scales.value[v] < infinity && seen[v] < far_below_peak * scales.value[v])
      missed.push_back(model.variables[v]);
  }
  if (missed.empty()) return "";
  return fmt::format(
      "Errors are judged only at the output times, which miss the peak of {}.\n"
      "If that part matters, use compare, which judges every step{}.\n",
      join_names(missed, 8),
      model.time_axis == "log" ? "" : R"(, or, if it is early, put time_axis = "log" in the model)");
}

}  // namespace stiffbench
