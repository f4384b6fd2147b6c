#include "model/space_file.hpp"

#include <algorithm>
#include <cmath>

#include "model/rows.hpp"

namespace stiffbench {

constexpr long long most_unknowns = 20'000'000;

std::vector<std::size_t> read_cells(const Entry& entry) {
  std::vector<std::size_t> cells;
  for (const Entry& count : entry.comma_separated())
    cells.push_back(static_cast<std::size_t>(count.integer(1, most_unknowns)));
  if (cells.size() > 3) bad_input(entry.at, "cells takes 1 to 3 sizes, not {}", cells.size());
  return cells;
}

Space read_space(const Entry& table, const Overrides& overrides, std::size_t fields) {
  table.allow_only({"cells", "length", "boundary"});
  const Entry& cells = table.require("cells", "[64, 64]");
  Space space{read_cells(cells), {}, {}};
  const std::size_t dimensions = space.dimensions();
  if (!overrides.cells.empty()) space.cells = overrides.cells;
  if (space.dimensions() == 1) space.cells.resize(dimensions, space.cells[0]);
  if (space.dimensions() != dimensions) {
    bad_input("--cells has {} sizes, but {} has {} dimension(s)", space.dimensions(), table.at.file,
              dimensions);
  }
  auto unknowns = static_cast<double>(fields);
  for (const std::size_t count : space.cells) unknowns *= static_cast<double>(count);
  if (unknowns > most_unknowns)
    bad_input(cells.at, "{:.3g} unknowns are too many; the limit is {}", unknowns, most_unknowns);

  if (const Entry* length = table.find("length")) {
    for (const Entry& side : length->elements()) space.length.push_back(side.positive_number());
    if (space.length.size() != 1 && space.length.size() != dimensions)
      bad_input(length->at, "length needs {} sizes, as cells has", dimensions);
  }
  space.length.resize(dimensions, space.length.empty() ? 1 : space.length[0]);
  space.boundary = static_cast<Space::Boundary>(
      table.require("boundary", R"("periodic")").choice({"periodic", "neumann", "dirichlet"}));
  return space;
}

namespace {

std::string wall_name(std::size_t dimension, int side) {
  return fmt::format("x{}_{}", dimension + 1, side < 0 ? "low" : "high");
}

class WallReader {
 public:
  WallReader(const Model& model, Symbols& symbols, Stencil& stencil)
      : model_(model), symbols_(symbols), stencil_(stencil), dimensions_(stencil.space().dimensions()) {}

  void read_boundary_value(const Entry& row) {
    const std::size_t field = state_of(row, model_);
    const NodeId value = symbols_.evaluate(expression_of(row), Symbols::Phase::equations);
    if (stencil_.depth(value) > 0 || !fields_in(value).empty())
      bad_input(row.at,
                "a boundary value may depend on t, the coordinates and parameters, but not on a field");
    for (std::size_t d = 0; d < dimensions_; ++d) {
      for (const int side : {-1, 1}) stencil_.conditions(d, side)[field] = {true, value, row.at};
    }
  }

  void read(const std::vector<Entry>& tables) {
    std::vector<std::string> names;
    for (std::size_t d = 0; d < dimensions_; ++d)
      names.insert(names.end(), {wall_name(d, -1), wall_name(d, 1)});
    std::vector<const Entry*> by_field(model_.variables.size());
    for (const Entry& table : tables) {
      by_field[state_of(table, model_)] = &table;
      if (table.kind != Entry::Kind::table)
        bad_input(table.at, "write a line [walls.{}], then lines such as x1_low = {{ value = 1 }}",
                  table.key);
      table.allow_only(names);
    }
    for (std::size_t d = 0; d < dimensions_; ++d) {
      if (stencil_.periodic(d)) cut_ring(d, by_field);
      for (const int side : {-1, 1}) read_wall(d, side, by_field);
    }
  }

 private:
  static const Entry* find_wall(const Entry* table, std::size_t d, int side) {
    return table != nullptr ? table->find(wall_name(d, side)) : nullptr;
  }

  /// A periodic dimension in which a wall is named gets walls, and no condition is left to fall back on.
  void cut_ring(std::size_t d, const std::vector<const Entry*>& by_field) {
    const Entry* named = nullptr;
    std::string missing;
    for (std::size_t field = 0; field < by_field.size() - model_.uniform.size(); ++field) {
      for (const int side : {-1, 1}) {
        const Entry* wall = find_wall(by_field[field], d, side);
        if (named == nullptr) named = wall;
        if (wall == nullptr && missing.empty())
          missing = fmt::format("{} under [walls.{}]", wall_name(d, side), model_.variables[field]);
      }
    }
    if (named == nullptr) return;
    if (!missing.empty()) {
      bad_input(
          named->key_at,
          "with this wall x{} is no longer periodic, so every field needs a condition at both its ends; "
          "add {}",
          d + 1, missing);
    }
    for (const int side : {-1, 1}) stencil_.conditions(d, side).resize(by_field.size());
  }

  void read_wall(std::size_t d, int side, const std::vector<const Entry*>& by_field) {
    std::vector<WallCondition>& conditions = stencil_.conditions(d, side);
    for (std::size_t field = 0; field < by_field.size(); ++field) {
      if (const Entry* wall = find_wall(by_field[field], d, side)) conditions[field] = read_condition(*wall);
    }
    // A parameter that events change has its one value on the walls too.
    for (std::size_t k = 0; k < model_.uniform.size() && !conditions.empty(); ++k)
      conditions[model_.uniform[k]] = {false, stencil_.graph().constant(0)};
    for (const WallCondition& condition : conditions) {
      if (!condition.held) continue;
      for (const std::size_t used : fields_in(condition.expression)) {
        if (!conditions[used].held) continue;
        bad_input(condition.at,
                  "a value at {0} cannot depend on '{1}', which is itself held at a value there; write that "
                  "value out, or give '{1}' a gradient",
                  wall_name(d, side), model_.variables[used]);
      }
    }
  }

  WallCondition read_condition(const Entry& wall) {
    if (wall.kind == Entry::Kind::table) wall.allow_only({"value", "gradient"});
    if (wall.kind != Entry::Kind::table || wall.children.size() != 1) {
      bad_input(
          wall.key_at,
          "a wall takes either a value or a gradient: {0} = {{ value = 1 }}, or {0} = {{ gradient = 0 }}",
          wall.key);
    }
    const Entry& given = wall.children[0];
    const NodeId expression = symbols_.evaluate(expression_of(given), Symbols::Phase::equations);
    if (stencil_.depth(expression) > 0) {
      bad_input(given.at,
                "a wall's {} may depend on t, the coordinates and the fields, but not on a spatial operator",
                given.key);
    }
    const Node& node = stencil_.graph()[expression];
    if (node.invariant && !std::isfinite(node.value))
      bad_input(given.at, "the {} at {} is not a finite number", given.key, wall.key);
    if (node.invariant) {
      stencil_.slots().require_above(
          stencil_.graph(), expression, -infinity, given.at,
          fmt::format("the {} at {} must be a finite number", given.key, wall.key));
    }
    return {given.key == "value", expression, given.at};
  }

  [[nodiscard]] std::vector<std::size_t> fields_in(NodeId expression) const {
    std::vector<std::size_t> fields;
    for (const NodeId input : stencil_.atoms_in(expression)) {
      const Atom& atom = stencil_.atom(input);
      if (atom.kind == Atom::Kind::field && std::ranges::count(model_.uniform, atom.field) == 0)
        fields.push_back(atom.field);
    }
    return fields;
  }

  const Model& model_;
  Symbols& symbols_;
  Stencil& stencil_;
  std::size_t dimensions_;
};

}  // namespace

void read_walls(const Entry& root, const Model& model, Symbols& symbols, Stencil* stencil) {
  const std::vector<Entry>& values = rows_of(root, "boundary_values");
  if (!values.empty() && (stencil == nullptr || stencil->space().boundary != Space::Boundary::dirichlet))
    bad_input(values[0].key_at, R"(boundary values need boundary = "dirichlet" under [space])");
  if (stencil == nullptr) {
    if (const Entry* walls = root.find("walls")) bad_input(walls->key_at, "walls need a [space] table");
    return;
  }
  WallReader reader(model, symbols, *stencil);
  for (const Entry& row : values) reader.read_boundary_value(row);
  reader.read(rows_of(root, "walls"));
}

}  // namespace stiffbench
