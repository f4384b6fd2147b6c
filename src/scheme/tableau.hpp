#pragma once

#include <vector>

#include "scheme/plan.hpp"
#include "support/matrix.hpp"

namespace stiffbench {

struct Tableau {
  Matrix a;
  std::vector<double> b;
  std::vector<double> c;
  /// The weights of an embedded scheme, or empty.
  std::vector<double> b_hat;

  struct Block {
    std::size_t first;
    std::size_t size;
  };

  [[nodiscard]] std::size_t stages() const { return b.size(); }
  [[nodiscard]] bool is_explicit() const;
  /// Whether the last stage is the new state.
  [[nodiscard]] bool is_stiffly_accurate() const;
  /// The smallest runs of stages that can be solved one after the other.
  [[nodiscard]] std::vector<Block> blocks() const;
  /// Of an explicit tableau, with the weights of each term of its interpolant.
  [[nodiscard]] Plan plan(const std::vector<std::vector<double>>& interpolant) const;
};

}  // namespace stiffbench
