// Newton's method along a run of adaptive steps, which needs the stages only to a share of the tolerance.
#pragma once

#include "step/stage_system.hpp"

namespace stiffbench {

/// When a Jacobian and its factors are made anew.
enum class Reuse {
  /// By the thresholds of Hairer and Wanner's RADAU5. Grids are defined by its steps.
  classic,
  /// Once the old ones have wasted as many operations as new ones take. Without such counts, it is `classic`.
  by_cost
};

/// For a back end with one lane.
class AdaptiveNewton {
 public:
  /// `target` is the error that may be left in the stages, in units of the tolerance.
  AdaptiveNewton(Backend& backend, double target, int most_iterations, Reuse reuse);

  /// An error counts as `rtol` times the sum of a state's size and its `floor`.
  void retune(double rtol, Array floor);
  void restart();

  /// `guess` gives the system its start. It is called again if a new Jacobian gets a second try.
  template <class Guess>
  bool solve(StageSystem& system, const Batch& batch, In known, Guess guess) {
    if (wants_jacobian_) linearise(batch);
    for (;; linearise(batch)) {
      guess();
      if (converge(system, batch, known)) return true;
      if (jacobian_is_fresh_) return false;
    }
  }

  /// Call after each accepted step, with the growth of h that its error allows. Returns 1 in place of that if
  /// the factors are worth keeping.
  double step_on(double growth);

  /// Of the last solve.
  [[nodiscard]] int iterations() const { return iterations_; }
  [[nodiscard]] int most_iterations() const { return most_iterations_; }

  Costs costs;

 private:
  /// In operations.
  struct Account {
    double spent = 0;
    double wasted = 0;
  };

  void linearise(const Batch& batch);
  void factor(StageSystem& system, In h);
  bool converge(StageSystem& system, const Batch& batch, In known);
  [[nodiscard]] bool hides_a_state(const Matrix& basis, const Batch& batch) const;
  void charge(const StageSystem& system);
  [[nodiscard]] bool is_jacobian_spent(double h) const;
  [[nodiscard]] bool is_same_step(double a, double b) const;
  bool keeps_factors_by_cost(double growth);

  Backend& backend_;
  std::unique_ptr<Evaluator> evaluator_;
  double target_;
  int most_iterations_;
  Reuse reuse_;
  std::optional<NewtonWork> work_;
  double rtol_ = 0;
  Array floor_;
  Array jacobian_;
  /// Before the last iteration, and before the one before. Empty under `Reuse::classic`.
  Array residual_;
  Array earlier_residual_;
  /// The systems that have factors of this Jacobian, and for which step.
  std::vector<std::pair<const StageSystem*, double>> factored_;
  bool wants_jacobian_ = true;
  bool jacobian_is_fresh_ = false;
  double rate_ = 0;  // of convergence, in the last solve
  int iterations_ = 0;

  int fresh_iterations_ = 0;  // the most that a solve took while the Jacobian was fresh
  double factor_work_ = 0;    // of all that is factored
  double step_work_ = 0;
  Account since_jacobian_;
  double lost_by_holding_ = 0;  // in steps that were shorter than they could be
};

}  // namespace stiffbench
