#include "model/field_evaluator.hpp"

#include <algorithm>

#include "model/cell_equations.hpp"
#include "model/equations.hpp"
#include "model/linear_part.hpp"
#include "model/tape_runner.hpp"
#include "model/wall_solver.hpp"

namespace stiffbench {
namespace {

struct Arrival {
  std::size_t cell;
  bool stopped;  // by a wall
};

Arrival walk(const Stencil& stencil, std::size_t cell, std::size_t dimension, int steps) {
  if (steps == 0) return {cell, false};
  const Space& space = stencil.space();
  std::size_t stride = 1;
  for (std::size_t d = 0; d < dimension; ++d) stride *= space.cells[d];
  const auto count = static_cast<int>(space.cells[dimension]);
  const auto from = static_cast<int>(space.index_along(cell, dimension));
  const bool periodic = stencil.periodic(dimension);
  const int to = periodic ? ((from + steps) % count + count) % count : std::clamp(from + steps, 0, count - 1);
  return {cell - static_cast<std::size_t>(from) * stride + static_cast<std::size_t>(to) * stride,
          !periodic && to != from + steps};
}

/// Ranks take equal runs of the cells, which are slabs across the last dimension.
std::size_t first_cell_of(std::size_t rank, const Space& space, const Group& group) {
  return space.cell_count() * rank / group.size();
}

/// This rank's cells, numbered from 0, and after them the ghost cells that its stencils reach.
struct Mesh {
  std::size_t fields;
  std::size_t cells;
  std::size_t points;
  std::size_t geometry_inputs;
  std::vector<std::uint32_t> stencil;  // by cell and point: the cell there
  std::vector<double> geometry;        // by cell and input
  Equations equations;
  WallTapes walls;
  std::size_t switches = 0;
  Part part;
  std::vector<std::uint32_t> position;  // by cell and partial derivative: its place in the Jacobian

  Mesh(const Stencil& operators, const CellEquations& cell_equations, const Group& group)
      : fields(operators.fields()),
        cells(first_cell_of(group.rank() + 1, operators.space(), group) -
              first_cell_of(group.rank(), operators.space(), group)),
        points(cell_equations.points.size()),
        geometry_inputs(cell_equations.geometry.size()) {
    const Space& space = operators.space();
    if (group.any(cells * (points + geometry_inputs) > std::size_t{1} << 29U))
      bad_input("{} cells are too many for operators that reach {} cells each; use fewer cells",
                space.cell_count(), points);
    const std::size_t first = first_cell_of(group.rank(), space, group);
    for (std::size_t cell = first; cell < first + cells; ++cell) {
      for (const CellOffset& offset : cell_equations.points) {
        std::size_t there = cell;
        for (std::size_t d = 0; d < space.dimensions(); ++d)
          there = walk(operators, there, d, offset[d]).cell;
        stencil.push_back(static_cast<std::uint32_t>(there));
      }
      for (const auto& [is_coordinate, d, offset] : cell_equations.geometry) {
        const auto [there, stopped] = walk(operators, cell, d, offset);
        geometry.push_back(is_coordinate ? space.centre(there, d) : static_cast<double>(stopped));
      }
    }
    if (!group.alone()) find_ghosts(space, group);
  }

  /// Also takes `stencil` from the whole grid's numbers to this rank's.
  void find_ghosts(const Space& space, const Group& group) {
    const std::size_t first = first_cell_of(group.rank(), space, group);
    const auto is_ghost = [&](std::size_t cell) { return cell < first || cell >= first + cells; };
    std::vector<std::uint32_t> ghost_cells;
    std::ranges::copy_if(stencil, std::back_inserter(ghost_cells), is_ghost);
    std::ranges::sort(ghost_cells);
    ghost_cells.erase(std::unique(ghost_cells.begin(), ghost_cells.end()), ghost_cells.end());
    for (std::uint32_t& cell : stencil) {
      const auto ghost =
          static_cast<std::size_t>(std::ranges::lower_bound(ghost_cells, cell) - ghost_cells.begin());
      cell = static_cast<std::uint32_t>(is_ghost(cell) ? cells + ghost : cell - first);
    }
    std::vector<std::size_t> starts;
    for (std::size_t rank = 0; rank <= group.size(); ++rank)
      starts.push_back(fields * first_cell_of(rank, space, group));
    std::vector<std::uint32_t> ghosts;
    for (const std::size_t cell : ghost_cells) {
      for (std::size_t field = 0; field < fields; ++field)
        ghosts.push_back(static_cast<std::uint32_t>(cell * fields + field));
    }
    part = Part(group, std::move(starts), std::move(ghosts));
  }

  /// The number of a cell's inputs after t.
  [[nodiscard]] std::size_t inputs() const { return points * fields + geometry_inputs + walls.roots; }

  /// The unknown that is input number `1 + index` of a cell.
  [[nodiscard]] std::uint32_t unknown(std::size_t cell, std::size_t index) const {
    return static_cast<std::uint32_t>(stencil[cell * points + index / fields] * fields + index % fields);
  }

  /// All inputs of one cell, from t on. `y` has its ghosts.
  [[nodiscard]] std::vector<double> inputs_of(std::size_t cell, double t, In y, In slots) const {
    std::vector<double> values{t};
    for (std::size_t index = 0; index < points * fields; ++index) values.push_back(y[unknown(cell, index)]);
    std::ranges::copy(block(geometry, cell, geometry_inputs), std::back_inserter(values));
    values.resize(1 + inputs());
    if (walls.roots == 0) return values;
    std::vector<double> held(switches, not_a_number);
    held.insert(held.end(), slots.begin(), slots.end());
    WallSolver solver(walls, kernels_for(InstructionSet::portable, 1));
    if (!slots.empty()) solver.follow(held, 1);
    solver({&t, 1}, Out(values).subspan(1));
    return values;
  }

  /// The Jacobian's pattern. At a wall several partial derivatives add up in one entry.
  Pattern place_partials() {
    const Pattern& partials = equations.partials;
    if (part.group().any(cells * (partials.nonzeros() + fields) > std::size_t{1} << 28U)) {
      bad_input("the Jacobian may have 2^28 entries at most; use fewer cells");
    }
    Pattern pattern{.part = part};
    std::vector<std::uint32_t> row;
    for (std::size_t cell = 0; cell < cells; ++cell) {
      for (std::size_t field = 0; field < fields; ++field) {
        const auto used = std::span(partials.column)
                              .first(partials.row_start[field + 1])
                              .subspan(partials.row_start[field]);
        row.clear();
        for (const std::uint32_t index : used) row.push_back(unknown(cell, index));
        std::ranges::sort(row);
        row.erase(std::unique(row.begin(), row.end()), row.end());
        for (const std::uint32_t index : used) {
          const auto offset = std::ranges::lower_bound(row, unknown(cell, index)) - row.begin();
          position.push_back(pattern.row_start.back() + static_cast<std::uint32_t>(offset));
        }
        pattern.column.insert(pattern.column.end(), row.begin(), row.end());
        pattern.end_row();
      }
    }
    return pattern;
  }
};

/// Runs a cell's tapes with cells in the SIMD lanes. When the caller's lanes hold pairs, those fill them
/// instead.
class FieldEvaluator final : public Evaluator {
 public:
  FieldEvaluator(std::shared_ptr<const Mesh> mesh, const Kernels& kernels)
      : mesh_(std::move(mesh)),
        width_(kernels.width),
        rhs_(mesh_->equations.rhs, kernels_for(kernels.set, batch_width)),
        jacobian_(mesh_->equations.jacobian, kernels_for(kernels.set, batch_width)),
        time_derivative_(mesh_->equations.time_derivative, kernels_for(kernels.set, batch_width)),
        solve_walls_(mesh_->walls, kernels_for(kernels.set, batch_width)),
        t_(batch_width),
        in_(mesh_->inputs() * batch_width),
        out_(std::max(mesh_->fields, mesh_->equations.partials.nonzeros()) * batch_width) {}

  void rhs(In t, In y, Out f) override { per_field(rhs_, t, y, f); }
  void time_derivative(In t, In y, Out ft) override { per_field(time_derivative_, t, y, ft); }
  void follow(In held) override {
    for (TapeRunner* runner : {&rhs_, &jacobian_, &time_derivative_}) runner->follow(held, width_);
    solve_walls_.follow(held, width_);
  }

  void rhs_precise(PreciseIn t, PreciseIn y, PreciseOut f) override {
    y.hi = mesh_->part.with_ghosts(y.hi, with_ghosts_.hi);
    y.lo = mesh_->part.with_ghosts(y.lo, with_ghosts_.lo);
    for (std::size_t first = 0; first < mesh_->cells; first += batch_width / width_) {
      gather_geometry(first);
      gather(first, t.hi, y.hi, t_.hi, in_.hi);
      gather(first, t.lo, y.lo, t_.lo, in_.lo);
      solve_walls_(t_.hi, in_.hi);
      rhs_(t_, in_, out_);
      scatter_fields(first, out_.hi, f.hi);
      scatter_fields(first, out_.lo, f.lo);
    }
  }

  void jacobian(In t, In y, Out values) override {
    y = mesh_->part.with_ghosts(y, with_ghosts_.hi);
    std::ranges::fill(values, 0.0);
    const std::size_t partials = mesh_->equations.partials.nonzeros();
    for (std::size_t first = 0; first < mesh_->cells; first += batch_width / width_) {
      evaluate(jacobian_, first, t, y);
      for_each_slot(first, [&](std::size_t slot, std::size_t cell, std::size_t lane) {
        for (std::size_t k = 0; k < partials; ++k) {
          values[mesh_->position[cell * partials + k] * width_ + lane] += out_.hi[k * batch_width + slot];
        }
      });
    }
  }

 private:
  template <class Visit>
  void for_each_slot(std::size_t first, Visit visit) const {
    for (std::size_t slot = 0, cell = first; slot < batch_width && cell < mesh_->cells; ++cell) {
      for (std::size_t lane = 0; lane < width_; ++lane) visit(slot++, cell, lane);
    }
  }

  void gather(std::size_t first, In t, In y, Out times, Out inputs) const {
    const std::size_t fields = mesh_->fields;
    for_each_slot(first, [&](std::size_t slot, std::size_t cell, std::size_t lane) {
      times[slot] = t[lane];
      for (const std::size_t there : block(mesh_->stencil, cell, mesh_->points)) {
        for (std::size_t field = 0; field < fields; ++field, slot += batch_width) {
          inputs[slot] = y[(there * fields + field) * width_ + lane];
        }
      }
    });
  }

  void gather_geometry(std::size_t first) {
    for_each_slot(first, [&](std::size_t slot, std::size_t cell, std::size_t /*lane*/) {
      std::size_t input = mesh_->points * mesh_->fields;
      for (const double value : block(mesh_->geometry, cell, mesh_->geometry_inputs)) {
        in_.hi[input++ * batch_width + slot] = value;
      }
    });
  }

  void scatter_fields(std::size_t first, In outputs, Out result) const {
    const std::size_t fields = mesh_->fields;
    for_each_slot(first, [&](std::size_t slot, std::size_t cell, std::size_t lane) {
      for (std::size_t field = 0; field < fields; ++field) {
        result[(cell * fields + field) * width_ + lane] = outputs[field * batch_width + slot];
      }
    });
  }

  void evaluate(TapeRunner& runner, std::size_t first, In t, In y) {
    gather_geometry(first);
    gather(first, t, y, t_.hi, in_.hi);
    solve_walls_(t_.hi, in_.hi);
    runner(t_.hi, in_.hi, out_.hi);
  }

  void per_field(TapeRunner& runner, In t, In y, Out result) {
    y = mesh_->part.with_ghosts(y, with_ghosts_.hi);
    for (std::size_t first = 0; first < mesh_->cells; first += batch_width / width_) {
      evaluate(runner, first, t, y);
      scatter_fields(first, out_.hi, result);
    }
  }

  std::shared_ptr<const Mesh> mesh_;
  std::size_t width_;
  TapeRunner rhs_;
  TapeRunner jacobian_;
  TapeRunner time_derivative_;
  WallSolver solve_walls_;
  PreciseArray t_;
  PreciseArray in_;
  PreciseArray out_;
  PreciseArray with_ghosts_;
};

/// Expands f and the events' values together, so that they have the same inputs.
CellEquations expand_with_events(Stencil& stencil, std::span<const NodeId> rhs,
                                 std::span<const NodeId> initial, std::vector<Event>& events) {
  std::vector<NodeId> roots(rhs.begin(), rhs.end());
  for (const Event& event : events)
    roots.insert(roots.end(), event.values.nodes.begin(), event.values.nodes.end());
  CellEquations cell = expand_cell(stencil, roots, initial);
  std::size_t next = rhs.size();
  for (Event& event : events) {
    for (NodeId& id : event.values.nodes) id = cell.rhs[next++];
  }
  cell.rhs.resize(rhs.size());
  return cell;
}

void name_inputs(Graph& graph, const CellEquations& cell, const Model& model) {
  NodeNames& names = model.formulas->names;
  std::size_t input = 0;
  for (const CellOffset& offset : cell.points) {
    for (const std::string& field : model.variables)
      names[graph.input(++input)] = offset == CellOffset{} ? field : field + " nearby";
  }
  for (const GeometryInput& each : cell.geometry) {
    names[graph.input(++input)] = each.is_coordinate ? "x" + std::to_string(each.dimension + 1) : "at a wall";
    if (each.is_coordinate) model.formulas->coordinates[input] = each.dimension;
  }
}

/// The mesh has the initial values as its right-hand sides, which depend on the coordinates alone.
void evaluate_initial(const std::shared_ptr<const Mesh>& mesh, const Model& model, Member& member) {
  FieldEvaluator evaluator(mesh, kernels_for(InstructionSet::portable, 1));
  evaluator.follow(member.slots);
  member.initial.resize(mesh->cells * mesh->fields);
  evaluator.rhs({model.span.data(), 1}, std::vector<double>(member.initial.size()), member.initial);
}

}  // namespace

void assemble_fields(Stencil& stencil, std::span<const NodeId> rhs, std::span<const NodeId> initial,
                     Model& model, const Group& group) {
  Graph& graph = stencil.graph();
  const CellEquations cell = expand_with_events(stencil, rhs, initial, model.events);
  name_inputs(graph, cell, model);
  const auto mesh = std::make_shared<Mesh>(stencil, cell, group);
  model.pattern.part = mesh->part;

  mesh->equations.rhs = compile_for(model, graph, cell.initial);
  evaluate_initial(mesh, model, model);
  if (!model.formulas->varying_starts.empty()) {
    model.formulas->set_initial = [start = std::make_shared<const Mesh>(*mesh)](const Model& own,
                                                                                Member& member) {
      evaluate_initial(start, own, member);
      own.group().apart([&] {
        for (std::size_t i = 0; i < own.size(); ++i) {
          if (std::isfinite(member.initial[i])) continue;
          bad_input("the initial value of '{}' comes out as {}, not a finite number",
                    own.variables[i % own.variables.size()], member.initial[i]);
        }
      });
    };
  }

  mesh->equations = differentiate(graph, cell.rhs, mesh->points * mesh->fields, model);
  mesh->switches = model.switches.size();
  mesh->walls = {cell.root_starts.size() / 2, compile_for(model, graph, cell.root_starts),
                 compile_for(model, graph, cell.root_steps)};
  model.pattern = mesh->place_partials();
  model.formulas->inputs = [mesh](std::size_t which, double t, In y, In slots) {
    return mesh->inputs_of(which, t, y, slots);
  };
  model.find_linear_part = [mesh](const Model& own, const Member& member) {
    const auto linear = std::make_shared<Mesh>(*mesh);
    linear->equations.jacobian = compile_linear_part(*own.formulas, mesh->equations.partials,
                                                     {mesh->points * mesh->fields, mesh->geometry_inputs});
    std::vector<double> values(own.pattern.nonzeros());
    // L reads no value on a wall that must be searched for.
    linear->walls = {};
    FieldEvaluator evaluator(linear, kernels_for(InstructionSet::portable, 1));
    evaluator.follow(member.slots);
    evaluator.jacobian(own.span, own.initial, values);
    return values;
  };
  model.make_evaluator = [mesh](const Kernels& kernels) {
    return std::make_unique<FieldEvaluator>(mesh, kernels);
  };
}

}  // namespace stiffbench
