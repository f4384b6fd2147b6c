#include "petsc/krylov/multigrid.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace stiffbench {
namespace {

/// Every third cell is kept. A cycle then costs little more than its finest level.
constexpr std::size_t coarsening = 3;
/// ILU(0) alone does well while the neighbours weigh no more than this against the identity.
constexpr double weak_coupling = 2;
constexpr std::size_t small_level = 200;

std::size_t count_cells(const std::vector<std::size_t>& cells) {
  return std::reduce(cells.begin(), cells.end(), std::size_t{1}, std::multiplies<>());
}

/// Calls `visit(column, position)` for a row's entries in order, and for its diagonal with the position
/// SIZE_MAX if the pattern lacks it.
template <class Visit>
void visit_with_diagonal(const Pattern& pattern, std::uint32_t row, Visit visit) {
  std::size_t k = pattern.row_start[row];
  const std::size_t end = pattern.row_start[row + 1];
  for (; k < end && pattern.column[k] < row; ++k) visit(pattern.column[k], k);
  if (k == end || pattern.column[k] != row) visit(row, SIZE_MAX);
  for (; k < end; ++k) visit(pattern.column[k], k);
}

Pattern with_diagonal(const Pattern& pattern) {
  Pattern result{.part = pattern.part};
  for (std::uint32_t row = 0; row < pattern.size(); ++row) {
    visit_with_diagonal(pattern, row,
                        [&](std::uint32_t column, std::size_t) { result.column.push_back(column); });
    result.end_row();
  }
  return result;
}

/// By dimension: how much a cell's neighbours along it weigh in g Z, on average, in the field where that is
/// most. The entries keep their signs, so that diffusion adds up and central advection cancels.
std::vector<double> coupling_by_dimension(const Model& model, double g, In z) {
  const Space& space = *model.space;
  const auto fields = static_cast<std::uint32_t>(model.variables.size());
  const std::size_t line = fields * space.cells[0];
  const std::size_t plane = line * (space.dimensions() > 1 ? space.cells[1] : 1);
  std::vector<double> sums(3 * std::size_t{fields});
  model.pattern.for_each([&](std::size_t row, std::size_t column, std::size_t k) {
    const std::size_t here = model.part().first() + row;
    const std::size_t there = model.part().place_of(column);
    const auto apart = static_cast<std::uint32_t>(std::max(here, there) - std::min(here, there));
    if (apart == 0 || apart % fields != 0) return;
    const std::size_t dimension = apart >= plane ? 2 : apart >= line ? 1 : 0;
    sums[dimension * fields + static_cast<std::uint32_t>(row) % fields] += g * z[k];
  });
  model.group().sum_each(sums);
  std::vector<double> coupling;
  for (std::size_t d = 0; d < space.dimensions(); ++d)
    coupling.push_back(std::ranges::max(block(sums, d, fields)) / static_cast<double>(space.cell_count()));
  return coupling;
}

/// A fine cell between two coarse ones, or on the first if the weight of the second is 0.
struct Between {
  std::size_t first;
  double weight;
};

/// The coarse cells are spread evenly among the fine ones, and include both ends. So linear functions are
/// kept up to any kind of wall.
std::vector<Between> line_interpolation(std::size_t fine, std::size_t coarse) {
  std::vector<Between> line;
  for (std::size_t k = 0; k + 1 < coarse; ++k) {
    const std::size_t length = (k + 1) * (fine - 1) / (coarse - 1) - line.size();
    for (std::size_t i = 0; i < length; ++i)
      line.push_back({k, static_cast<double>(i) / static_cast<double>(length)});
  }
  line.push_back({coarse - 1, 0});
  return line;
}

/// The unknowns of a level that this rank holds.
struct Stretch {
  std::size_t first;
  std::size_t count;
};

/// Multilinear, and for each field on its own.
MatHandle make_interpolation(const Model& model, const std::vector<std::size_t>& fine, Stretch rows,
                             const std::vector<std::size_t>& coarse, Stretch columns) {
  const std::size_t fields = model.variables.size();
  std::vector<std::vector<Between>> lines;
  for (std::size_t d = 0; d < fine.size(); ++d) lines.push_back(line_interpolation(fine[d], coarse[d]));
  std::vector<PetscInt> row_start{0};
  std::vector<PetscInt> column;
  std::vector<double> value;
  std::vector<std::pair<std::size_t, double>> corners;  // coarse cells, ascending, with their weights
  for (std::size_t cell = rows.first / fields; cell < (rows.first + rows.count) / fields; ++cell) {
    corners.assign(1, {0, 1});
    for (std::size_t d = 0, rest = cell, stride = 1; d < fine.size();
         rest /= fine[d], stride *= coarse[d++]) {
      const auto [first, weight] = lines[d][rest % fine[d]];
      for (std::size_t k = 0, count = corners.size(); k < count; ++k) {
        const auto [place, fraction] = corners[k];
        corners[k] = {place + first * stride, fraction * (1 - weight)};
        if (weight > 0) corners.emplace_back(place + (first + 1) * stride, fraction * weight);
      }
    }
    for (std::size_t field = 0; field < fields; ++field) {
      for (const auto& [place, fraction] : corners) {
        column.push_back(petsc_int(place * fields + field));
        value.push_back(fraction);
      }
      row_start.push_back(petsc_int(column.size()));
    }
  }
  MatHandle matrix;
  CHECK_PETSC(MatCreate(communicator_of(model.group()), matrix.out()));
  CHECK_PETSC(
      MatSetSizes(matrix, petsc_int(rows.count), petsc_int(columns.count), PETSC_DECIDE, PETSC_DECIDE));
  CHECK_PETSC(MatSetType(matrix, MATAIJ));
  // Only the call that suits the matrix's type does anything.
  CHECK_PETSC(MatSeqAIJSetPreallocationCSR(matrix, row_start.data(), column.data(), value.data()));
  CHECK_PETSC(MatMPIAIJSetPreallocationCSR(matrix, row_start.data(), column.data(), value.data()));
  return matrix;
}

/// In a group, each rank factors its own rows.
void use_ilu(PC pc, const Group& group) {
  CHECK_PETSC(PCSetType(pc, group.alone() ? PCILU : PCBJACOBI));
}

void smooth_once(KSP smoother, KSPType type, const Group& group) {
  PC pc = nullptr;
  CHECK_PETSC(KSPSetType(smoother, type));
  CHECK_PETSC(KSPSetTolerances(smoother, 0, 0, PETSC_DEFAULT, 1));
  CHECK_PETSC(KSPGetPC(smoother, &pc));
  use_ilu(pc, group);
}

/// PETSc would keep the copies that it works on, which in a group weigh more than the factors.
MatHandle lean_product(Mat a, Mat b) {
  MatHandle product;
  CHECK_PETSC(MatMatMult(a, b, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product.out()));
  CHECK_PETSC(MatProductClear(product));
  return product;
}

}  // namespace

Multigrid::Multigrid(const Model& model)
    : model_(model),
      matrix_(make_aij(with_diagonal(model.pattern))),
      in_(model.group(), model.size()),
      out_(model.group(), model.size()) {}

/// Coarsening a dimension divides its coupling by 9. One that is far weaker than another waits for it.
std::vector<Multigrid::Cells> Multigrid::choose_grids(double g, In z) const {
  if (!model_.space) return {{}};
  std::vector<Cells> grids{model_.space->cells};
  std::vector<double> coupling = coupling_by_dimension(model_, g, z);
  while (count_cells(grids.back()) * model_.variables.size() > small_level) {
    Cells cells = grids.back();
    for (std::size_t d = 0; d < cells.size(); ++d) coupling[d] = cells[d] > 2 ? coupling[d] : 0;
    const double strongest = std::ranges::max(coupling);
    if (!(strongest > weak_coupling)) break;
    for (std::size_t d = 0; d < cells.size(); ++d) {
      if (coupling[d] < strongest / coarsening) continue;
      cells[d] = divide_up(cells[d] - 1, coarsening) + 1;
      coupling[d] /= coarsening * coarsening;
    }
    if (cells == grids.back()) break;
    grids.push_back(std::move(cells));
  }
  return grids;
}

void Multigrid::configure() {
  const Group& group = model_.group();
  CHECK_PETSC(PCCreate(communicator_of(group), cycle_.out()));
  CHECK_PETSC(PCSetOptionsPrefix(cycle_, private_prefix));
  CHECK_PETSC(PCSetOperators(cycle_, matrix_, matrix_));
  if (levels() == 1) return use_ilu(cycle_, group);

  CHECK_PETSC(PCSetType(cycle_, PCMG));
  CHECK_PETSC(PCMGSetLevels(cycle_, petsc_int(levels()), nullptr));
  const std::size_t fields = model_.variables.size();
  KSP smoother = nullptr;  // owned by the cycle
  Stretch rows{model_.part().first(), model_.size()};
  for (std::size_t k = 0; k + 1 < levels(); ++k) {
    const PetscInt level = petsc_int(levels() - 1 - k);
    const auto first_of = [&](std::size_t rank) {
      return count_cells(grids_[k + 1]) * rank / group.size() * fields;
    };
    const Stretch columns{first_of(group.rank()), first_of(group.rank() + 1) - first_of(group.rank())};
    const MatHandle interpolation = make_interpolation(model_, grids_[k], rows, grids_[k + 1], columns);
    // Products with a transpose that is not formed would add the ranks' terms in the order of their arrival.
    MatHandle restriction;
    CHECK_PETSC(MatTranspose(interpolation, MAT_INITIAL_MATRIX, restriction.out()));
    CHECK_PETSC(PCMGSetInterpolation(cycle_, level, interpolation));
    CHECK_PETSC(PCMGSetRestriction(cycle_, level, restriction));
    CHECK_PETSC(PCMGGetSmoother(cycle_, level, &smoother));
    smooth_once(smoother, KSPRICHARDSON, group);
    rows = columns;
  }
  // PETSc's default there is LU, but a last level that is not small is weakly coupled.
  if (count_cells(grids_.back()) * fields <= small_level) return;
  CHECK_PETSC(PCMGGetCoarseSolve(cycle_, &smoother));
  smooth_once(smoother, KSPPREONLY, group);
}

void Multigrid::set(double g, In z) {
  Array values;
  values.reserve(z.size() + model_.size());
  for (std::uint32_t row = 0; row < model_.size(); ++row) {
    visit_with_diagonal(model_.pattern, row, [&](std::uint32_t column, std::size_t k) {
      values.push_back((column == row ? 1 : 0) - (k < z.size() ? g * z[k] : 0));
    });
  }
  set_values(matrix_, values);
  std::vector<Cells> grids = choose_grids(g, z);
  if (grids != grids_) {
    grids_ = std::move(grids);
    configure();
  }
  Mat finer = matrix_;
  for (PetscInt level = petsc_int(levels()) - 1; level > 0; --level) {
    // These are owned by the cycle.
    Mat restriction = nullptr;
    Mat interpolation = nullptr;
    CHECK_PETSC(PCMGGetRestriction(cycle_, level, &restriction));
    CHECK_PETSC(PCMGGetInterpolation(cycle_, level, &interpolation));
    const MatHandle coarser = lean_product(lean_product(restriction, finer), interpolation);
    CHECK_PETSC(PCMGSetOperators(cycle_, level - 1, coarser, coarser));
    CHECK_PETSC(PCMGSetResidual(cycle_, level - 1, PCMGResidualDefault, coarser));
    finer = coarser;
  }
}

void Multigrid::apply(In b, Out x) {
  CHECK_PETSC(PCSetUp(cycle_));
  CHECK_PETSC(PCSetUpOnBlocks(cycle_));
  CHECK_PETSC(PCApply(cycle_, in_(b), out_(x)));
}

}  // namespace stiffbench
