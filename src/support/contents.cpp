#include "support/contents.hpp"

#include <fmt/ranges.h>

#include <numeric>

namespace stiffbench {

void Contents::add_index(const std::string& name, std::size_t length) {
  std::vector<std::int64_t> index(length);
  std::iota(index.begin(), index.end(), 0);
  add_axis(name, std::move(index));
}

std::string text_of(const Attributes& attributes, const std::string& name) {
  const auto found = attributes.find(name);
  if (found == attributes.end()) return "";
  return std::visit([](const auto& value) { return fmt::format("{}", value); }, found->second);
}

}  // namespace stiffbench
