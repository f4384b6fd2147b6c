#include "model/direction.hpp"

#include <algorithm>

#include "support/error.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

Direction direction_named(const Model& model, const std::string& name) {
  std::vector<std::string> known;
  for (const auto& [parameter, value] : model.parameters) known.push_back(parameter);
  Direction direction{name, std::ranges::count(known, name) > 0};
  const std::vector<std::string> states = model.state_names();
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (states[i] == name || model.variables[i % model.variables.size()] == name)
      direction.states.push_back(i);
  }
  if (direction.is_parameter || !direction.states.empty()) return direction;
  known.insert(known.end(), model.variables.begin(), model.variables.end());
  bad_input("--gradient: {} has no parameter or state '{}'{}", model.name, name,
            suggest(name, known, "its parameters and states"));
}

}  // namespace

std::vector<Direction> find_directions(const Model& model, const std::vector<std::string>& names) {
  if (!model.formulas) {
    bad_input(
        "--gradient differentiates a model's equations, but {} is given as C++ functions; write a model file",
        model.name);
  }
  std::vector<Direction> directions;
  const auto add = [&](const std::string& name) {
    if (std::ranges::count(directions, name, &Direction::name) == 0)
      directions.push_back(direction_named(model, name));
  };
  for (const std::string& name : names) {
    if (name != "parameters") {
      add(name);
      continue;
    }
    for (const auto& [parameter, value] : model.parameters) add(parameter);
  }
  if (directions.empty()) {
    bad_input(
        "--gradient parameters: {} has none; name its numbers under [parameters], or name states such as {}",
        model.name, model.variables[0]);
  }
  return directions;
}

}  // namespace stiffbench
