#include "lanes/elimination.hpp"

#include <algorithm>
#include <map>
#include <numeric>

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

  std::vector<std::uint32_t> remaining(pattern.size());
  std::iota(remaining.begin(), remaining.end(), 0);
  while (!remaining.empty()) {
    const auto best =
        std::ranges::min_element(remaining, {}, [&](auto k) { return rows[k].size() * columns[k].size(); });
    updates += rows[*best].size() * columns[*best].size();
    if (updates > most_updates) break;
    Pivot pivot{*best, {}, {}, {}};
    remaining.erase(best);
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
    pivots.push_back(std::move(pivot));
  }
  source.resize(entries, fill);
}

}  // namespace stiffbench
