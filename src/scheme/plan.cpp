#include "scheme/plan.hpp"

#include <algorithm>

namespace stiffbench {
namespace {

template <class Visit>
void for_each_input(Operation& operation, Visit visit) {
  for (auto& input : operation.inputs) {
    if (input) visit(*input);
  }
  for (PlanTerm& term : operation.terms) visit(term.vector);
}

}  // namespace

bool Plan::uses(Operation::Kind kind) const {
  return std::ranges::count(operations, kind, &Operation::kind) > 0;
}

Plan Plan::pruned(bool adaptive) const {
  std::vector<Operation> all = operations;
  std::vector<bool> needed(all.size());
  needed[0] = needed[result] = true;
  if (adaptive && error) needed[*error] = true;
  for (const VectorId term : interpolant) needed[term] = needed[term] || adaptive;
  for (std::size_t i = all.size(); i-- > 0;) {
    if (needed[i]) for_each_input(all[i], [&](VectorId input) { needed[input] = true; });
  }
  Plan plan;
  std::vector<VectorId> renumbered(all.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (!needed[i]) continue;
    renumbered[i] = plan.operations.size();
    for_each_input(all[i], [&](VectorId& input) { input = renumbered[input]; });
    plan.operations.push_back(std::move(all[i]));
  }
  plan.result = renumbered[result];
  if (adaptive && error) plan.error = renumbered[*error];
  for (std::size_t k = 0; adaptive && k < interpolant.size(); ++k)
    plan.interpolant.push_back(renumbered[interpolant[k]]);
  return plan;
}

}  // namespace stiffbench
