#include "model/field_evaluator.hpp"

#include <algorithm>

#include "model/equations.hpp"
#include "model/stencil.hpp"
#include "model/tape_runner.hpp"

namespace stiffbench {
namespace {

struct Mesh {
  StencilInputs inputs;
  std::size_t cells;
  std::vector<std::uint32_t> stencil;  // by cell and point: the cell there
  std::vector<double> geometry;        // by cell: the inputs from the coordinates on
  Equations equations;
  std::vector<std::uint32_t> position;  // by cell and partial derivative: its place in the Jacobian

  Mesh(const Space& space, std::size_t fields)
      : inputs{fields, space.dimensions()}, cells(space.cell_count()) {
    for (std::size_t cell = 0; cell < cells; ++cell) {
      stencil.push_back(static_cast<std::uint32_t>(cell));
      for (std::size_t d = 0; d < space.dimensions(); ++d) geometry.push_back(space.centre(cell, d));
      for (std::size_t d = 0, stride = 1; d < space.dimensions(); stride *= space.cells[d++]) {
        const std::size_t i = space.index_along(cell, d);
        const std::size_t wrap =
            space.boundary == Space::Boundary::periodic ? (space.cells[d] - 1) * stride : 0;
        const bool first = i == 0;
        const bool last = i + 1 == space.cells[d];
        stencil.push_back(static_cast<std::uint32_t>(first ? cell + wrap : cell - stride));
        stencil.push_back(static_cast<std::uint32_t>(last ? cell - wrap : cell + stride));
        geometry.push_back(first ? 1 : 0);
        geometry.push_back(last ? 1 : 0);
      }
    }
  }

  /// The unknown that is input number `1 + index` of a cell.
  [[nodiscard]] std::uint32_t unknown(std::size_t cell, std::size_t index) const {
    return static_cast<std::uint32_t>(
        stencil[cell * inputs.points() + index / inputs.fields] * inputs.fields + index % inputs.fields);
  }

  /// The Jacobian's pattern. At a wall several partial derivatives add up in one entry.
  Pattern place_partials() {
    const Pattern& partials = equations.partials;
    if (cells * (partials.nonzeros() + inputs.fields) > std::size_t{1} << 28U) {
      bad_input("the Jacobian may have 2^28 entries at most; use fewer cells");
    }
    Pattern pattern;
    std::vector<std::uint32_t> row;
    for (std::size_t cell = 0; cell < cells; ++cell) {
      for (std::size_t field = 0; field < inputs.fields; ++field) {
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
        t_(batch_width),
        in_((mesh_->inputs.count() - 1) * batch_width),
        out_(std::max(mesh_->inputs.fields, mesh_->equations.partials.nonzeros()) * batch_width) {}

  void rhs(In t, In y, Out f) override { per_field(rhs_, t, y, f); }
  void time_derivative(In t, In y, Out ft) override { per_field(time_derivative_, t, y, ft); }

  void rhs_precise(PreciseIn t, PreciseIn y, PreciseOut f) override {
    for (std::size_t first = 0; first < mesh_->cells; first += batch_width / width_) {
      gather_geometry(first);
      gather(first, t.hi, y.hi, t_.hi, in_.hi);
      gather(first, t.lo, y.lo, t_.lo, in_.lo);
      rhs_(t_, in_, out_);
      scatter_fields(first, out_.hi, f.hi);
      scatter_fields(first, out_.lo, f.lo);
    }
  }

  void jacobian(In t, In y, Out values) override {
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
    const std::size_t fields = mesh_->inputs.fields;
    for_each_slot(first, [&](std::size_t slot, std::size_t cell, std::size_t lane) {
      times[slot] = t[lane];
      for (const std::size_t there : block(mesh_->stencil, cell, mesh_->inputs.points())) {
        for (std::size_t field = 0; field < fields; ++field, slot += batch_width) {
          inputs[slot] = y[(there * fields + field) * width_ + lane];
        }
      }
    });
  }

  void gather_geometry(std::size_t first) {
    for_each_slot(first, [&](std::size_t slot, std::size_t cell, std::size_t /*lane*/) {
      std::size_t input = mesh_->inputs.coordinate(0) - 1;
      for (const double value : block(mesh_->geometry, cell, 3 * mesh_->inputs.dimensions)) {
        in_.hi[input++ * batch_width + slot] = value;
      }
    });
  }

  void scatter_fields(std::size_t first, In outputs, Out result) const {
    const std::size_t fields = mesh_->inputs.fields;
    for_each_slot(first, [&](std::size_t slot, std::size_t cell, std::size_t lane) {
      for (std::size_t field = 0; field < fields; ++field) {
        result[(cell * fields + field) * width_ + lane] = outputs[field * batch_width + slot];
      }
    });
  }

  void evaluate(TapeRunner& runner, std::size_t first, In t, In y) {
    gather_geometry(first);
    gather(first, t, y, t_.hi, in_.hi);
    runner(t_.hi, in_.hi, out_.hi);
  }

  void per_field(TapeRunner& runner, In t, In y, Out result) {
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
  PreciseArray t_;
  PreciseArray in_;
  PreciseArray out_;
};

}  // namespace

void assemble_fields(Graph& graph, std::span<const NodeId> rhs, std::span<const NodeId> initial,
                     const Space& space, Model& model) {
  const auto mesh = std::make_shared<Mesh>(space, rhs.size());
  const StencilInputs& inputs = mesh->inputs;

  // The initial values are right-hand sides of a kind, which depend on the coordinates alone.
  mesh->equations.rhs = compile(graph, initial);
  model.initial.resize(mesh->cells * inputs.fields);
  FieldEvaluator(mesh, kernels_for(InstructionSet::portable, 1))
      .rhs({model.span.data(), 1}, std::vector<double>(model.size()), model.initial);

  mesh->equations = differentiate(graph, rhs, inputs.points() * inputs.fields, model);
  model.pattern = mesh->place_partials();
  model.make_evaluator = [mesh](const Kernels& kernels) {
    return std::make_unique<FieldEvaluator>(mesh, kernels);
  };
}

}  // namespace stiffbench
