#include "lanes/elimination.hpp"

#include <map>
#include <set>
#include <utility>

namespace stiffbench {

Elimination::Elimination(const Pattern& pattern, std::size_t most_updates) : entries(pattern.size()) {
  // The entries off the diagonal that are still to be eliminated.
  std::vector<std::map<std::uint32_t, std::uint32_t>> rows(pattern.size());
  std::vector<std::map<std::uint32_t, std::uint32_t>> columns(pattern.size());
  const auto entry = [&](std::size_t i, std::size_t j) {
    if (i == j) return static_cast<std::uint32_t>(i);
    const auto [found, added] = rows[i].try_emplace(static_cast<std::uint32_t>(j), entries);
    if (added) columns[j].try_emplace(static_cast<std::uint32_t>(i), entries++);
    return found->second;
  };
  source.assign(pattern.size() + pattern.nonzeros(), fill);
  pattern.for_each(
      [&](std::size_t i, std::size_t j, std::size_t position) { source[entry(i, j)] = position; });

  // The pivots that remain, by the updates that each would cause, and then by index.
  std::set<std::pair<std::size_t, std::uint32_t>> remaining;
  std::vector<std::size_t> cost(pattern.size());
  const auto weigh = [&](std::uint32_t k) {
    const std::size_t before = std::exchange(cost[k], rows[k].size() * columns[k].size());
    if (before != cost[k]) remaining.erase({before, k});
    remaining.insert({cost[k], k});
  };
  for (std::uint32_t k = 0; k < pattern.size(); ++k) weigh(k);
  while (!remaining.empty()) {
    updates += remaining.begin()->first;
    if (updates > most_updates) break;
    Pivot pivot{remaining.begin()->second, {}, {}, {}};
    remaining.erase(remaining.begin());
    for (const auto& [i, at] : columns[pivot.index]) {
      pivot.below.push_back({at, i});
      rows[i].erase(pivot.index);
    }
    for (const auto& [j, at] : rows[pivot.index]) {
      pivot.right.push_back({at, j});
      columns[j].erase(pivot.index);
    }
    for (const Link& below : pivot.below) {
      for (const Link& right : pivot.right) pivot.updated.push_back(entry(below.other, right.other));
    }
    for (const Link& link : pivot.below) weigh(link.other);
    for (const Link& link : pivot.right) weigh(link.other);
    pivots.push_back(std::move(pivot));
  }
  source.resize(entries, fill);
}

}  // namespace stiffbench
