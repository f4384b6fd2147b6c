// From the sizes that the pilot runs found to an atol for each state.
#include <algorithm>

#include "solve/pilot.hpp"

namespace stiffbench {

Tolerances pilot_tolerances(const Pilot& pilot, double rtol) {
  // A state that was never seen to leave 0 may yet do so.
  double unseen = infinity;
  for (const double size : pilot.size) unseen = size > 0 ? std::min(unseen, size) : unseen;
  unseen = unseen < infinity ? std::max(unseen, 1e-12 * std::ranges::max(pilot.size)) : share_of_usual;
  Tolerances tolerances{.rtol = rtol, .guessed = pilot.usual.empty()};
  for (std::size_t i = 0; i < pilot.size.size(); ++i) {
    const double size = pilot.size[i] > 0 ? pilot.size[i] : unseen;
    tolerances.atol_by_state.push_back(std::max({rtol * size, pilot.noise[i], 1e-300}));
  }
  tolerances.atol = std::ranges::min(tolerances.atol_by_state);
  return tolerances;
}

Tolerances default_tolerances(const Model& model, double rtol) {
  return model.grid.atol_given ? study_tolerances(model, rtol) : pilot_tolerances(pilot_of(model), rtol);
}

std::vector<double> delicate_sizes(const Model& model) {
  if (model.grid.atol_given) return {};
  const Pilot& pilot = pilot_of(model);
  if (model.group().all(std::ranges::count(pilot.delicate, true) == 0)) return {};
  std::vector<double> sizes;
  for (std::size_t i = 0; i < model.size(); ++i)
    sizes.push_back(pilot.delicate[i] ? pilot.size[i] : infinity);
  return sizes;
}

Tolerances study_tolerances(const Model& model, double rtol) {
  Tolerances tolerances{
      rtol, rtol == model.grid.rtol ? model.grid.atol : rtol * (model.grid.atol / model.grid.rtol)};
  const std::vector<double> sizes = delicate_sizes(model);
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    const double own = std::max({rtol * sizes[i], pilot_of(model).noise[i], 1e-300});
    tolerances.atol_by_state.push_back(std::min(tolerances.atol, own));
  }
  if (!sizes.empty()) tolerances.atol = std::ranges::min(tolerances.atol_by_state);
  tolerances.guessed = !sizes.empty() && !has_pilot_runs(model);
  return tolerances;
}

}  // namespace stiffbench
