// Results as named arrays and attributes, before they go into a file or to Python.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <variant>
#include <vector>

namespace stiffbench {

using Strings = std::vector<std::string>;
using Attribute =
    std::variant<std::int64_t, double, std::string, std::vector<std::int64_t>, std::vector<double>>;
using Attributes = std::map<std::string, Attribute>;

/// A dataset named after its only axis is that axis's dimension scale.
struct Contents {
  enum class Type { real, integer, byte };
  /// A dataset that gets its space in the file, to be filled by offset.
  struct Reserved {
    std::string name;
    Strings axes;
    Type type = Type::real;

    [[nodiscard]] std::size_t element_size() const { return type == Type::byte ? 1 : 8; }
  };
  struct Dataset {
    std::string name;
    Strings axes;
    std::variant<std::vector<double>, std::vector<std::int64_t>, Strings> values;
  };

  std::map<std::string, std::uint64_t> lengths = {};  // of the axes
  std::vector<Reserved> reserved = {};
  std::vector<Dataset> datasets = {};
  Attributes attributes = {};

  /// Adds an axis with its scale.
  template <class Values>
  void add_axis(const std::string& name, Values values) {
    lengths[name] = values.size();
    datasets.push_back({name, {name}, std::move(values)});
  }
  /// Adds an axis whose scale is 0, 1, 2, ...
  void add_index(const std::string& name, std::size_t length);
};

/// An attribute as text; empty if there is none.
std::string text_of(const Attributes& attributes, const std::string& name);

}  // namespace stiffbench
