// A sum of phi functions as one exponential of a slightly larger operator.
#pragma once

#include <cmath>

#include "lanes/kernels.hpp"
#include "petsc/petsc.hpp"

namespace stiffbench {

double two_norm(In x);
/// Of the vector that x is this rank's part of.
inline double two_norm(const Group& group, In x) {
  return group.hypot(two_norm(x));
}

/// Z = h L of one step.
class StepMatrix {
 public:
  explicit StepMatrix(const Pattern& pattern);
  void set(double h, In jacobian);

  [[nodiscard]] const Pattern& pattern() const { return pattern_; }
  [[nodiscard]] std::size_t size() const { return pattern_.size(); }
  [[nodiscard]] const Group& group() const { return pattern_.group(); }
  /// For solvers that build on it.
  [[nodiscard]] Mat matrix() const { return matrix_; }
  [[nodiscard]] In values() const { return values_; }
  /// The 1-norm; not finite if an entry is not.
  [[nodiscard]] double norm() const { return norm_; }
  /// Gershgorin's bound on the real parts of the eigenvalues of g Z.
  [[nodiscard]] double growth_bound(double g) const { return std::abs(g) * growth_[g > 0 ? 0 : 1]; }

  void multiply(In x, Out out);

 private:
  const Pattern& pattern_;
  Array values_;
  Array column_sums_;
  std::vector<std::size_t> diagonal_;  // each diagonal entry's position, if it has one
  MatHandle matrix_;
  VecView in_;
  VecView out_;
  double norm_ = 0;
  std::array<double, 2> growth_{};
};

/// The sum of phi_k(gZ) w_k is v(1) of the linear system
///     v' = g Z v + sum of w_k p_k / scale,    p_1' = 0,    p_k' = p_(k-1),
/// from v = w_0 and p = (scale, 0, ...), so one exponential gives it. `scale` should be the size of the
/// result.
///
/// The tail p has the known solution scale/(k-1)!. It is the slowest mode there is, the one that a Krylov
/// method loses when it converges falsely, and so it checks the result.
///
/// Each rank of a group has a tail of its own, which feeds its own rows. These are shorter, so that together
/// they weigh as much as the one of a rank alone.
struct Augmented {
  StepMatrix& z;
  double g;
  std::span<const double* const> w;
  double scale = 1;

  static std::size_t size_for(std::size_t n) { return n + highest_phi; }
  [[nodiscard]] std::size_t tail() const { return std::max<std::size_t>(w.size(), 2) - 1; }
  [[nodiscard]] double tail_scale() const { return scale / std::sqrt(static_cast<double>(z.group().size())); }
  [[nodiscard]] In input(std::size_t k) const {
    return k < w.size() && w[k] != nullptr ? In(w[k], z.size()) : In();
  }

  void start(Out x) const;
  void multiply(In x, Out out) const;
  /// v += factor * sum of w_k p_k / scale.
  void add_inputs(double factor, In p, Out v) const;
  /// Whether x can be the solution at time 1.
  [[nodiscard]] bool accepts(In x, double tolerance) const;
};

}  // namespace stiffbench
