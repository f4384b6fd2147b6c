#include "model/model.hpp"

#include <numeric>

namespace stiffbench {

std::size_t Space::cell_count() const {
  return std::accumulate(cells.begin(), cells.end(), std::size_t{1}, std::multiplies<>());
}

std::size_t Space::index_along(std::size_t cell, std::size_t dimension) const {
  for (std::size_t d = 0; d < dimension; ++d) cell /= cells[d];
  return cell % cells[dimension];
}

double Space::spacing(std::size_t dimension) const {
  return length[dimension] / static_cast<double>(cells[dimension]);
}

double Space::centre(std::size_t cell, std::size_t dimension) const {
  return (static_cast<double>(index_along(cell, dimension)) + 0.5) * spacing(dimension);
}

std::vector<double> Model::held_at_start(const Member& member) const {
  std::vector<double> held(switches.size(), not_a_number);
  held.insert(held.end(), member.slots.begin(), member.slots.end());
  return held;
}

std::vector<std::string> Model::state_names() const {
  if (!space) return variables;
  std::vector<std::string> names;
  for (std::size_t cell = 0; cell < space->cell_count(); ++cell) {
    std::string index;
    for (std::size_t d = 0; d < space->dimensions(); ++d) {
      index += (d == 0 ? "[" : ",") + std::to_string(space->index_along(cell, d));
    }
    index += ']';
    for (const std::string& field : variables) names.push_back(field + index);
  }
  return names;
}

}  // namespace stiffbench
