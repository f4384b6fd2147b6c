// A unit is the part of a result file that one task computes, and that is saved and resumed as a whole.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <variant>
#include <vector>

namespace stiffbench {

struct AxisRange {
  std::uint64_t first = 0;
  std::uint64_t count = 0;
};

/// Where a unit lies, by the names of the axes. It covers the whole of any other axis.
using Region = std::map<std::string, AxisRange>;

struct UnitResult {
  /// In the order of `Contents::Type`.
  using Values = std::variant<std::vector<double>, std::vector<std::int64_t>, std::vector<std::uint8_t>>;

  /// By dataset: its values within the region, with the last axis running fastest.
  std::map<std::string, Values> values;
  /// Bytes that are kept in the journal alone, such as terms of a sum.
  std::string record;
  /// What rank 0 needs to know of the values, for a kind of study that can do without them. It is not saved.
  std::string digest = {};

  template <class T>
  [[nodiscard]] const std::vector<T>& get(const std::string& dataset) const {
    return std::get<std::vector<T>>(values.at(dataset));
  }
};

}  // namespace stiffbench
