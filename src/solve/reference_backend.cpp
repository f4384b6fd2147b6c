#include "solve/reference_backend.hpp"

#include "linear/simd/own_factors.hpp"
#include "linear/simd/simd.hpp"
#include "model/tangent.hpp"
#include "solve/pilot.hpp"

namespace stiffbench {

std::unique_ptr<Backend> make_reference_backend(const Model& model, bool batched) {
  if (model.group().alone() && model.size() <= largest_precise_model)
    return make_backend(model, {.kind = BackendOptions::Kind::simd}, batched);
  // Radau IIA needs none of the full matrices that limit simd's size.
  if (!model.space && tangent_of(model) == nullptr && own_factors_pay(model))
    return make_simd_backend(model, kernels_for(chosen_instruction_set(), 1));
  // Iterative solves tell the sizes of fields apart, but not those of single states.
  const bool direct = !model.space && (has_pilot_runs(model) || !model.scales.empty());
  return make_backend(model,
                      {.kind = BackendOptions::Kind::krylov,
                       .petsc_prefix = reference_prefix,
                       .role = direct ? SolverRole::direct_reference : SolverRole::reference},
                      batched);
}

}  // namespace stiffbench
