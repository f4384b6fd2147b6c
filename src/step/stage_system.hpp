// The equations for the stages of an implicit scheme.
#pragma once

#include <algorithm>

#include "step/stepper.hpp"

namespace stiffbench {

/// Makes the sizes of a correction those over the whole group.
inline void agree_on(Correction& size, const Group& group) {
  if (group.alone()) return;
  std::array sizes{size.relative[0], size.absolute[0], size.state[0]};
  group.max_each(sizes);
  size = {{sizes[0]}, {sizes[1]}, {sizes[2]}};
}

/// Coupled Runge-Kutta stages, z_i = known_i + h sum of a_ij f(t + c_j h, y + z_j), and simplified Newton on
/// them. In the eigenvectors of A the Newton matrix falls apart into one real or complex n-by-n system per
/// eigenvalue.
class StageSystem {
 public:
  StageSystem(Backend& backend, Evaluator& evaluator, const Matrix& a, std::vector<double> c,
              Matrix a_low = {});

  [[nodiscard]] std::size_t stages() const { return c_.size(); }
  [[nodiscard]] const StageMatrices& matrices() const { return matrices_; }
  [[nodiscard]] std::size_t system_count() const { return parts_.size(); }

  /// What its factors and solves cost, in those of one real system.
  [[nodiscard]] double weight() const { return static_cast<double>(2 * stages() - system_count()); }
  /// Makes it serve other stages with the same A.
  void set_nodes(const std::vector<double>& c) { c_ = c; }

  void factor(In h, In jacobian);
  /// The Newton solves, in the transformed basis.
  void solve(Out x);
  /// Shrinks the stiff components of a vector, and leaves the others: x = inv(I - g h L) x, with the largest
  /// eigenvalue g of A. If that is complex, it is the real part.
  void damp(Out x);
  /// A real eigenvalue of A with its system; A must have one.
  std::pair<double, LinearSystem*> real_system();

  /// Sets z = 0.
  void start();
  /// Goes on from the z that the caller has set.
  void start_from_guess(In y);
  /// One iteration in the `active` lanes. Returns how many evaluations of f each lane took. The residual that
  /// it starts from goes to `residual`, unless that is empty.
  std::size_t iterate(const Batch& batch, In known, In active, In floor, Out residual = {});
  /// After an iteration: the lane's largest residual of that iteration's f against the new z, relative as the
  /// correction is. No Jacobian enters it.
  double defect(const Batch& batch, In known, In floor, std::size_t lane);
  /// Iterates to the rounding level of doubles. Returns 1 for the lanes that get there, and 0 for the rest.
  In converge(const Batch& batch, In known, Costs& costs);
  /// The same with any goal, in the lanes that are `wanted`. `step(active, running)` is one iteration, which
  /// leaves its size in `correction`.
  template <class Step>
  In converge(const RoundingLevel& goal, In wanted, Step step) {
    std::ranges::fill(previous_, 0.0);
    std::ranges::copy(wanted, active_.begin());
    auto running = static_cast<std::size_t>(std::ranges::count(wanted, 1.0));
    for (int iteration = 1; running > 0; ++iteration) {
      step(In(active_), running);
      running = static_cast<std::size_t>(
          backend_.kernels().judge(goal, correction, iteration, previous_, active_, converged_));
    }
    return converged_;
  }

  Array z;
  Array u;  // y + z
  Correction correction;

 private:
  struct Part {
    std::size_t first;
    std::complex<double> shift;
    std::unique_ptr<LinearSystem> system;
  };

  Backend& backend_;
  Evaluator& evaluator_;
  std::vector<double> c_;
  StageMatrices matrices_;
  std::vector<Part> parts_;
  Array f_;
  Array x_;
  Array time_;
  Array active_ = Array(time_.size());
  Array floor_ = active_;
  Array previous_ = active_;
  Array converged_ = active_;
  std::size_t evaluations_ = 0;  // of the last iteration, until `defect` has put its residual in x_
  bool at_start_ = false;        // z is 0, and u is not yet set
};

}  // namespace stiffbench
