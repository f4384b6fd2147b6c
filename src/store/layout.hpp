// Where a unit's values lie in a partial file. Any rank can work that out, and so write them.
#pragma once

#include "store/hdf5.hpp"
#include "store/unit.hpp"

namespace stiffbench {

/// Bytes, and their place in the file.
struct Piece {
  std::uint64_t offset = 0;
  std::span<const std::byte> bytes;
};

struct Layout {
  /// Of the partial file, from any working folder.
  std::string path;
  /// Stands for the study and the build, so that no checksum holds for another.
  std::uint64_t key = 0;
  std::map<std::string, std::uint64_t> lengths;  // of the axes
  std::vector<Contents::Reserved> datasets;
  std::map<std::string, Extent> extents;  // of the datasets

  /// The stretches of the file that hold a region of a dataset, in order.
  [[nodiscard]] std::vector<Extent> extents_of(const Contents::Reserved& dataset, const Region& region) const;
  /// The result must have values for each dataset. Any others are passed over.
  [[nodiscard]] std::vector<Piece> pieces(const Region& region, const UnitResult& result) const;
  /// The checksum of a unit's values and record. It is never 0.
  [[nodiscard]] std::uint64_t seal(std::size_t unit, const UnitResult& result) const;
};

}  // namespace stiffbench
