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

namespace stiffbench {

struct Extent {
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  bool operator==(const Extent&) const = default;
};

using Strings = std::vector<std::string>;
using Attribute =
    std::variant<std::int64_t, double, std::string, std::vector<std::int64_t>, std::vector<double>>;

/// What an HDF5 file holds. A dataset named after its only axis is that axis's dimension scale.
struct Contents {
  enum class Type { real, integer, byte };
  /// A dataset that gets its space in the file, to be filled by offset.
  struct Reserved {
    std::string name;
    Strings axes;
    Type type = Type::real;
  };
  struct Dataset {
    std::string name;
    Strings axes;
    std::variant<std::vector<double>, std::vector<std::int64_t>, Strings> values;
  };

  std::map<std::string, std::uint64_t> lengths;  // of the axes
  std::vector<Reserved> reserved;
  std::vector<Dataset> datasets;
  std::map<std::string, Attribute> attributes;

  /// Adds an axis with its scale.
  template <class Values>
  void add_axis(const std::string& name, Values values) {
    lengths[name] = values.size();
    datasets.push_back({name, {name}, std::move(values)});
  }
  /// Adds an axis whose scale is 0, 1, 2, ...
  void add_index(const std::string& name, std::size_t length);
};

/// Writes a new file, in which the reserved datasets are holes. They come first, so that nothing else moves
/// them. Returns where they lie.
std::vector<Extent> write_hdf5(const std::filesystem::path& path, const Contents& contents);

/// Nothing if the file cannot be read as HDF5 or has no such root attribute.
std::optional<std::string> read_text_attribute(const std::filesystem::path& path, const std::string& name);

std::string hdf5_version();

}  // namespace stiffbench
