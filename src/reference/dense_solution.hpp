// A solution at all times, as a quartic for each step, and the error of other solutions against it.
#pragma once

#include "reference/scales.hpp"

namespace stiffbench {

/// Its times are the time elapsed since the start of the span. In a group it has this rank's states.
class DenseSolution {
 public:
  static constexpr std::size_t nodes = 5;

  DenseSolution() = default;
  explicit DenseSolution(const Model& model);

  /// How many states it keeps: all, or of large fields a sample.
  [[nodiscard]] std::size_t width() const { return width_; }
  /// The next piece, from whole states at evenly spaced times from the last piece's end to this one's.
  void add(double end, const std::array<In, nodes>& states);

  /// Raises `worst` to the least e for which each state of y is within e times its scale of a value that the
  /// solution takes between (1 - e) t and (1 + e) t. State i is y[i * stride].
  void judge(double t, In y, std::size_t stride, const Scales& scales, ScaledError& worst) const;
  /// The same for the start of each piece of another solution of the model.
  [[nodiscard]] ScaledError distance(const DenseSolution& other, const Scales& scales) const;

 private:
  struct Place {
    std::size_t piece;
    double x;  // from 0 to 1
  };
  using Window = std::array<Place, 2>;

  [[nodiscard]] Place locate(double t) const;
  [[nodiscard]] Window window(double t, double shift) const;
  [[nodiscard]] const double* quartic(std::size_t piece, std::size_t kept) const {
    return &coefficients_[(piece * width_ + kept) * nodes];
  }
  [[nodiscard]] bool reaches(const Window& window, std::size_t kept, double sign, double level) const;

  std::size_t spacing_ = 1;  // between the states that are kept
  std::size_t width_ = 0;
  std::vector<double> ends_{0};
  std::vector<double> coefficients_;  // by piece, state and power of x
};

}  // namespace stiffbench
