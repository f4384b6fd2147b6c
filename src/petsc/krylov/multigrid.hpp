// One multigrid cycle on the grid of a [space] model.
#pragma once

#include <petscksp.h>

#include "model/model.hpp"
#include "petsc/petsc.hpp"

namespace stiffbench {

/// Of solvers that no user's PETSc option is to reach.
inline constexpr const char* private_prefix = "stiffbench_";

/// A rough inverse of I - g Z: a V-cycle of PETSc's PCMG, with Galerkin operators and ILU(0) for a smoother,
/// which copes with stiff reactions. Only the dimensions in which the fields diffuse stiffly are coarsened.
/// If there is none, or no [space], it is ILU(0) alone.
class Multigrid {
 public:
  explicit Multigrid(const Model& model);

  /// `z` is in the order of the model's pattern.
  void set(double g, In z);
  /// A breakdown leaves numbers that are not finite.
  void apply(In b, Out x);

 private:
  using Cells = std::vector<std::size_t>;  // by dimension

  [[nodiscard]] std::vector<Cells> choose_grids(double g, In z) const;
  [[nodiscard]] std::size_t levels() const { return grids_.size(); }
  void configure();

  const Model& model_;
  MatHandle matrix_;
  std::vector<Cells> grids_;  // from the finest down
  Handle<PC, PCDestroy> cycle_;
  VecView in_;
  VecView out_;
};

}  // namespace stiffbench
