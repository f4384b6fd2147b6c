// Newton's method along a run of adaptive steps, which needs the stages only to a fraction of the tolerance.
// Its tests of convergence are those of Hairer and Wanner, Solving ODEs II, section IV.8.
#pragma once

#include "lanes/one_lane.hpp"
#include "step/stage_system.hpp"
#include "step/tolerances.hpp"

namespace stiffbench {

/// What a method with cheap steps and a good guess lets pass, so as to save factors and evaluations.
struct Latitude {
  /// Steps that differ by less than this fraction use the same factors, which slows convergence by as much.
  double step = 1e-4;
  /// So many solves in a row may end after one iteration, trusting the rate that was last measured.
  int unmeasured_solves = 0;
  /// Age alone does not renew the factors before so many solves.
  int shortest_service = 0;
};

/// One lane keeps its Jacobian and factors until they have wasted as many operations as new ones take. A
/// batch makes them anew for each attempt, since some lane always needs that, and none may sway another.
class AdaptiveNewton {
 public:
  /// `target` is the error that may be left in the stages, in units of the tolerance.
  AdaptiveNewton(Backend& backend, const ErrorNorm& norm, double target, int most_iterations,
                 const Latitude& latitude = {});

  void restart() {
    wants_jacobian_ = true;
    step_work_ = 0;
  }
  void start_attempt() { wants_jacobian_ = wants_jacobian_ || backend_.width() > 1; }

  /// Solves in the lanes that have a step and are still ok, and marks those that fail. Returns whether any
  /// is left. `guess` gives the system its start. It is called again if a new Jacobian gets a second try.
  template <class Guess>
  bool solve(StageSystem& system, const Batch& batch, In known, std::span<Status> status, Guess guess) {
    if (wants_jacobian_) linearise(batch);
    for (;; linearise(batch)) {
      guess();
      if (converge(system, batch, known, status)) return true;
      if (jacobian_is_fresh_) return false;
    }
  }

  /// Call after each accepted step, with the growth of h that its error allows. Returns 1 in place of that if
  /// the factors are worth keeping.
  double step_on(double growth);

  /// Below 1 if the last solve took many iterations, so that a longer step might fail.
  [[nodiscard]] double caution(std::size_t lane) const {
    return (2.0 * most_iterations_ + 1) / (2 * most_iterations_ + lanes_[lane].iterations);
  }

  Costs costs;

 private:
  enum class Verdict { goes_on, converged, failed };
  /// Of the last solve.
  struct Progress {
    double change = 0;  // in units of the tolerance
    double rate = 0;
    int iterations = 0;
  };
  /// In operations.
  struct Account {
    double spent = 0;
    double wasted = 0;
    int solves = 0;
  };
  struct Factors {
    const StageSystem* system;
    ByLane<double> h;
  };

  void linearise(const Batch& batch);
  void factor(StageSystem& system, In h);
  bool converge(StageSystem& system, const Batch& batch, In known, std::span<Status> status);
  Verdict judge(StageSystem& system, const Batch& batch, In known, std::size_t lane);
  [[nodiscard]] double step_mismatch(double h) const { return std::abs(h / factored_.front().h[0] - 1); }
  bool trusts_first_iteration(double h, double change, double target);
  [[nodiscard]] bool hides_a_state(const Matrix& basis, const Batch& batch, std::size_t lane) const;
  void charge(const StageSystem& system, int iteration);
  [[nodiscard]] bool is_jacobian_spent(double h) const;
  [[nodiscard]] bool is_same_step(double a, double b) const;
  bool keeps_factors_by_cost(double growth);

  Backend& backend_;
  const ErrorNorm& norm_;
  std::unique_ptr<Evaluator> evaluator_;
  double target_;
  int most_iterations_;
  Latitude latitude_;
  std::optional<NewtonWork> work_;
  Array jacobian_;
  /// Before the last iteration, and before the one before.
  Array residual_;
  Array earlier_residual_;
  std::vector<Factors> factored_;  // of this Jacobian
  bool wants_jacobian_ = true;
  bool jacobian_is_fresh_ = false;
  std::vector<Progress> lanes_;
  Array active_;

  double known_rate_ = 0;  // beyond what the change of step explains
  int unmeasured_ = 0;
  int fresh_iterations_ = 0;  // the most that a solve took while the Jacobian was fresh
  double factor_work_ = 0;    // of all that is factored
  double step_work_ = 0;
  Account since_jacobian_;
  double lost_by_keeping_ = 0;  // in steps that were shorter than they could be
};

}  // namespace stiffbench
