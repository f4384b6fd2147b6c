#include "linear/tangent_blocks.hpp"

#include <algorithm>

namespace stiffbench {

TangentBlocks::TangentBlocks(const Model& system) : tangent_(*tangent_of(system)), parts_(tangent_.blocks()) {
  const Pattern& whole = system.pattern;
  for (std::size_t row = 0; row < whole.size(); ++row) {
    Part& part = parts_[tangent_.block_at(row)];
    for (std::uint32_t k = whole.row_start[row]; k < whole.row_start[row + 1]; ++k) {
      if (tangent_.block_at(whole.column[k]) != 0) continue;
      part.pattern.column.push_back(static_cast<std::uint32_t>(tangent_.unknown_at(whole.column[k])));
      part.source.push_back(k);
    }
    part.pattern.end_row();
  }
}

void TangentBlocks::values(std::size_t block, std::size_t width, In jacobian, Out part) const {
  double* to = part.data();
  for (const std::size_t k : parts_[block].source) to = std::copy_n(&jacobian[k * width], width, to);
}

void TangentBlocks::gather(std::size_t block, std::size_t width, In whole, Out part) const {
  const std::size_t run = tangent_.variables() * width;
  for (std::size_t at = 0; at < part.size(); at += run)
    std::copy_n(&whole[at * count() + block * run], run, &part[at]);
}

void TangentBlocks::scatter(std::size_t block, std::size_t width, In part, Out whole) const {
  const std::size_t run = tangent_.variables() * width;
  for (std::size_t at = 0; at < part.size(); at += run)
    std::copy_n(&part[at], run, &whole[at * count() + block * run]);
}

Model model_of_pattern(std::string name, Pattern pattern, const BackendLibrary* library) {
  Model model;
  model.name = std::move(name);
  model.initial.resize(pattern.size());
  model.pattern = std::move(pattern);
  model.library = library;
  return model;
}

}  // namespace stiffbench
