#include "store/layout.hpp"

#include <array>
#include <utility>

#include "support/array.hpp"
#include "support/error.hpp"
#include "support/hash.hpp"

namespace stiffbench {
namespace {

std::span<const std::byte> bytes_in(const UnitResult::Values& values) {
  return std::visit([](const auto& array) { return std::as_bytes(std::span(array)); }, values);
}

}  // namespace

std::vector<Extent> Layout::extents_of(const Contents::Reserved& dataset, const Region& region) const {
  // From the last axis to the first. The stretches stay in one piece for as long as they are whole rows.
  std::uint64_t stride = dataset.element_size();
  std::vector<Extent> parts{{extents.at(dataset.name).offset, stride}};
  for (auto axis = dataset.axes.rbegin(); axis != dataset.axes.rend(); stride *= lengths.at(*axis++)) {
    const AxisRange range = region.contains(*axis) ? region.at(*axis) : AxisRange{0, lengths.at(*axis)};
    if (parts[0].size == stride) {
      parts[0] = {parts[0].offset + range.first * stride, range.count * stride};
      continue;
    }
    const std::vector<Extent> row = std::exchange(parts, {});
    for (std::uint64_t i = range.first; i < range.first + range.count; ++i) {
      for (const Extent& part : row) parts.push_back({part.offset + i * stride, part.size});
    }
  }
  return parts;
}

std::vector<Piece> Layout::pieces(const Region& region, const UnitResult& result) const {
  std::vector<Piece> all;
  for (const Contents::Reserved& dataset : datasets) {
    const auto values = result.values.find(dataset.name);
    const std::vector<Extent> parts = extents_of(dataset, region);
    if (values == result.values.end() || values->second.index() != static_cast<std::size_t>(dataset.type) ||
        bytes_in(values->second).size() != parts.size() * parts[0].size)
      fail("a task's values do not fit the dataset '{}' of {}", dataset.name, path);
    for (std::size_t i = 0; i < parts.size(); ++i)
      all.push_back({parts[i].offset, block(bytes_in(values->second), i, parts[i].size)});
  }
  return all;
}

std::uint64_t Layout::seal(std::size_t unit, const UnitResult& result) const {
  std::uint64_t sum = checksum(result.record, checksum(std::array<std::uint64_t, 2>{key, unit}));
  for (const Contents::Reserved& dataset : datasets)
    sum = checksum(bytes_in(result.values.at(dataset.name)), sum);
  return sum | 1U;
}

}  // namespace stiffbench
