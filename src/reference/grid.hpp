// The times at which a solution is cut into pairs.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "model/model.hpp"

namespace stiffbench {

/// The accepted steps of adaptive Radau5 at the tolerances of the model's [grid]. Throws ModelFailure.
std::vector<double> radau_steps(const Model& model);
/// Such steps with a point on each break, or what the model's [grid] asks for. Throws ModelFailure.
std::vector<double> base_grid(const Model& model);

/// Points derived from a base grid. They are computed when asked for, so a grid of any size takes no memory.
class Grid {
 public:
  using Base = std::shared_ptr<const std::vector<double>>;

  /// Each level above 0 adds midpoints; each below drops every other point and keeps the last.
  static Grid at_level(Base base, int level);
  /// Time is interpolated linearly over the base grid's index.
  static Grid with_points(Base base, std::uint64_t points);

  [[nodiscard]] std::uint64_t pairs() const { return pairs_; }
  [[nodiscard]] double time(std::uint64_t point) const;
  /// log2 of the pairs over the base grid's.
  [[nodiscard]] double level() const;
  /// The same for two grids on one base exactly if their points are.
  [[nodiscard]] std::pair<std::uint64_t, std::uint64_t> stride() const { return {numerator_, denominator_}; }

 private:
  Grid(Base base, std::uint64_t numerator, std::uint64_t denominator);

  Base base_;
  // The base intervals that one pair spans, as a fraction.
  std::uint64_t numerator_;
  std::uint64_t denominator_;
  std::uint64_t pairs_;
};

}  // namespace stiffbench
