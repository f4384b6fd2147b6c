#include "lanes/exponential_shape.hpp"

#include <algorithm>
#include <numeric>

#include "support/array.hpp"

namespace stiffbench {
namespace {

using Indices = std::vector<std::uint32_t>;
using Tile = ExponentialShape::Tile;

/// By state: the states that it acts on at any remove, itself among them, in ascending order.
std::vector<Indices> reach_of(const Pattern& pattern) {
  const std::size_t n = pattern.size();
  std::vector<Indices> reach(n);
  for (std::uint32_t target = 0; target < n; ++target) {
    reach[target].push_back(target);
    for (Indices open{target}; !open.empty();) {
      const std::uint32_t i = open.back();
      open.pop_back();
      for (std::size_t k = pattern.row_start[i]; k < pattern.row_start[i + 1]; ++k) {
        Indices& reached = reach[pattern.column[k]];
        if (!reached.empty() && reached.back() == target) continue;
        reached.push_back(target);
        open.push_back(pattern.column[k]);
      }
    }
  }
  return reach;
}

/// The tiles of some columns, given the rows in which they are not zero.
std::vector<Tile> cut_rows(Tile whole, std::size_t step, std::size_t most_rows) {
  std::vector<Tile> tiles;
  const std::size_t end = divide_up(whole.inner_end, step);
  for (whole.row = whole.inner / step; whole.row < end; whole.row += whole.rows) {
    whole.rows = (end - whole.row) / divide_up(end - whole.row, most_rows);
    tiles.push_back(whole);
  }
  return tiles;
}

/// In instructions. Small tiles wait for their loads or for the sum before.
std::size_t cost_of(const std::vector<Tile>& tiles) {
  std::size_t cost = 0;
  for (const Tile& tile : tiles) {
    const std::size_t sums = std::size_t{tile.rows} * tile.columns;
    cost += (tile.inner_end - tile.inner + 4) * (std::max<std::size_t>(sums, 8) + 2);
  }
  return cost;
}

}  // namespace

ExponentialShape::ExponentialShape(const Pattern& pattern, std::size_t step, std::size_t most_rows,
                                   std::size_t most_columns)
    : height(divide_up(pattern.size(), step) * step), state(pattern.size()) {
  // A state reaches more than any that it acts on, unless they act on each other and so reach the same.
  const std::size_t n = size();
  const std::vector<Indices> reach = reach_of(pattern);
  std::iota(state.begin(), state.end(), 0);
  std::ranges::stable_sort(state, [&](std::uint32_t a, std::uint32_t b) {
    return reach[a].size() != reach[b].size() ? reach[a].size() > reach[b].size() : reach[a] < reach[b];
  });
  Indices place(n);
  for (std::uint32_t j = 0; j < n; ++j) place[state[j]] = j;

  std::vector<std::vector<std::pair<std::uint32_t, std::uint32_t>>> columns(n);
  pattern.for_each(
      [&](std::size_t i, std::size_t j, std::size_t k) { columns[place[j]].emplace_back(place[i], k); });
  for (auto& column : columns) {
    std::ranges::sort(column);
    for (const auto& [row, position] : column) {
      transposed.column.push_back(row);
      source.push_back(position);
    }
    transposed.end_row();
  }

  // The cheapest way to cut the columns before j, from the cheapest ways for fewer.
  std::vector<std::size_t> cost(n + 1, SIZE_MAX);
  std::vector<std::vector<Tile>> last_cut(n + 1);
  cost[0] = 0;
  for (std::uint32_t first = 0; first < n; ++first) {
    Tile whole{.column = first, .inner = first};
    for (std::size_t j = first; j < std::min(n, first + most_columns); ++j) {
      ++whole.columns;
      for (const std::uint32_t reached : reach[state[j]]) {
        whole.inner = std::min(whole.inner, place[reached]);
        whole.inner_end = std::max(whole.inner_end, place[reached] + 1);
      }
      std::vector<Tile> cut = cut_rows(whole, step, most_rows);
      if (cost[first] + cost_of(cut) >= cost[j + 1]) continue;
      cost[j + 1] = cost[first] + cost_of(cut);
      last_cut[j + 1] = std::move(cut);
    }
  }
  for (std::size_t j = n; j > 0; j = tiles.back().column)
    tiles.insert(tiles.end(), last_cut[j].begin(), last_cut[j].end());
  // Tiles with the same rows read the same part of A, which then stays in the cache.
  std::ranges::sort(tiles, {}, [](const Tile& tile) { return std::pair(tile.row, tile.column); });
}

}  // namespace stiffbench
