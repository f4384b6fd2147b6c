#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace stiffbench {

/// A model whose right-hand side and Jacobian are C++ functions. Every rank must be given the same one.
struct FunctionModel {
  /// Reads t and y, and fills its last argument, which starts out as zeros.
  using Function = std::function<void(double t, std::span<const double> y, std::span<double> out)>;

  std::string name;
  std::vector<std::string> states;
  std::vector<double> initial;
  std::array<double, 2> span{};

  Function rhs;
  /// df/dy: all n*n entries row by row, or those that `nonzeros` lists, in that order.
  Function jacobian;
  /// (row, column) of each entry that can be nonzero. Empty means dense.
  std::vector<std::pair<std::size_t, std::size_t>> nonzeros;
  /// df/dt. Leave it empty only if f does not depend on t.
  Function time_derivative;

  /// Stored in the result as the model's definition. Change it when the functions change, so that old results
  /// are not taken for new ones.
  std::string definition;
};

}  // namespace stiffbench
