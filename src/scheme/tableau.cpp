#include "scheme/tableau.hpp"

#include <algorithm>

#include "scheme/plan_builder.hpp"

namespace stiffbench {

bool Tableau::is_explicit() const {
  return std::ranges::all_of(
      blocks(), [&](Block block) { return block.size == 1 && a(block.first, block.first) == 0; });
}

bool Tableau::is_stiffly_accurate() const {
  for (std::size_t j = 0; j < stages(); ++j) {
    if (a(stages() - 1, j) != b[j]) return false;
  }
  return true;
}

std::vector<Tableau::Block> Tableau::blocks() const {
  std::vector<Block> result;
  std::size_t first = 0;
  std::size_t reach = 0;
  for (std::size_t i = 0; i < stages(); ++i) {
    for (std::size_t j = i; j < stages(); ++j) {
      if (j == i || a(i, j) != 0) reach = std::max(reach, j);
    }
    if (reach > i) continue;
    result.push_back({first, i + 1 - first});
    first = i + 1;
  }
  return result;
}

Plan Tableau::plan(const std::vector<std::vector<double>>& interpolant) const {
  PlanBuilder builder;
  std::vector<VectorId> slopes;
  const auto weighted = [&](Sum sum, auto weight) {
    for (std::size_t j = 0; j < slopes.size(); ++j) accumulate(sum, {weight(j), 1, {}, slopes[j]});
    return sum;
  };
  const Sum y{Monomial{}};
  for (std::size_t i = 0; i < stages(); ++i) {
    slopes.push_back(builder.rhs(c[i], weighted(y, [&](std::size_t j) { return a(i, j); })));
  }
  const VectorId result = builder.compute(weighted(y, [&](std::size_t j) { return b[j]; }));
  std::optional<VectorId> error;
  if (!b_hat.empty()) error = builder.compute(weighted({}, [&](std::size_t j) { return b[j] - b_hat[j]; }));
  std::vector<VectorId> terms;
  terms.reserve(interpolant.size());
  for (const std::vector<double>& weights : interpolant)
    terms.push_back(builder.compute(weighted({}, [&](std::size_t j) { return weights[j]; })));
  return builder.finish(result, error, std::move(terms));
}

}  // namespace stiffbench
