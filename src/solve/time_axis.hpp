// Points of time along a model's span.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

/// Point `index` of `count` steps of equal length.
double evenly_spaced(std::array<double, 2> span, std::uint64_t index, std::uint64_t count);
/// Point `index` of `count` even steps along the model's time axis.
double time_on_axis(const Model& model, std::uint64_t index, std::uint64_t count);

inline constexpr std::size_t default_time_count = 20;
/// Evenly spaced on the time axis. The last is the end of the span.
std::vector<double> default_times(const Model& model);
/// `dashes` stand before the names of options in its message.
void check_within_span(const Model& model, In times, std::string_view dashes);
/// The user's times in the order of integration, each once. Refuses those outside the span.
std::vector<double> checked_times(const Model& model, std::vector<double> times);

}  // namespace stiffbench
