// The members that --members lists or --vary draws.
#pragma once

#include <fmt/core.h>

#include "model/model.hpp"

namespace stiffbench {

struct PopulationChoice {
  std::string file = {};
  /// Of the logarithms: for every parameter, and for some names.
  std::optional<double> spread = {};
  Parameters spreads = {};
  std::optional<std::uint64_t> count = {};
  std::optional<std::uint64_t> seed = {};

  [[nodiscard]] bool varies() const { return spread || !spreads.empty(); }
  [[nodiscard]] bool empty() const { return file.empty() && !varies(); }
};

/// It takes the same memory however many members it has.
struct Population {
  std::vector<std::string> names = {};
  std::uint64_t count = 0;
  /// The values of so many members from the first on, one member after another.
  std::function<std::vector<double>(std::uint64_t first, std::size_t count)> rows = {};
  /// Of the names and values of a file.
  std::uint64_t checksum = 0;

  [[nodiscard]] std::string identity() const { return fmt::format("checksum {:016x}", checksum); }
};

/// A number between 0 and 1, which depends on these three alone.
double uniform_draw(std::uint64_t key, std::uint64_t member, std::uint64_t which);

/// A member that is drawn depends only on the seed, its number and each name.
Population find_population(const Model& model, const PopulationChoice& choice);

/// The parameters that --vary S moves. The others follow them, or cannot be free.
std::vector<std::string> primary_parameters(const Model& model);

}  // namespace stiffbench
