// All use of the HDF5 library: writing a whole file from a description, and reading parts of one back.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "support/contents.hpp"

namespace stiffbench {

struct Extent {
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  bool operator==(const Extent&) const = default;
};

/// Writes a new file, in which the reserved datasets are holes. They come first, so that nothing else moves
/// them. Returns where they lie.
std::map<std::string, Extent> write_hdf5(const std::filesystem::path& path, const Contents& contents);

/// The root attributes; none if the file cannot be read as HDF5.
Attributes read_attributes(const std::filesystem::path& path);

/// A whole dataset, with the last axis running fastest. Throws if it cannot be read.
std::vector<double> read_numbers(const std::filesystem::path& path, const std::string& dataset);
Strings read_strings(const std::filesystem::path& path, const std::string& dataset);

std::string hdf5_version();

}  // namespace stiffbench
