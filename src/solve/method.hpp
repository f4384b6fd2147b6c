// A scheme together with the measure of its error: what the loop asks for one attempt at a step.
#pragma once

#include "step/stepper.hpp"
#include "step/tolerances.hpp"

namespace stiffbench {

/// A step in each lane. t is on the model's clock, and h has the sign of its span, or is 0 in a lane that is
/// idle. y has trailing halves only for a method that is `precise`.
struct Trial {
  PreciseIn t;
  PreciseIn h;
  PreciseIn y;

  [[nodiscard]] Batch batch() const { return {t.hi, h.hi, y.hi, t.hi.size()}; }
};

/// What a method keeps from one step to the next is by lane, and no lane may change a bit of another.
class Method {
 public:
  /// How its steps are to be chosen.
  struct Traits {
    /// The power of h that the error estimate follows.
    int order = 1;
    /// A step aims this far below the tolerance, so that few are rejected.
    double safety = 0.9;
    /// An estimate says little about a step that is longer than this many times its own.
    double most_growth = 5;
    /// For a scheme that stays stable, the trend of the error is followed. Otherwise its swings are damped.
    bool predictive = false;
    /// Whether the last steps before an output time are to be of one length, so that they can share factors.
    bool even_steps = false;
    /// Whether its states are double-doubles.
    bool precise = false;
    /// If not 0, it has no estimate, and takes this many steps along the time axis.
    std::uint64_t fixed_steps = 0;
    /// How many coefficients `interpolant` gives; 0 if the scheme has none that is as accurate as its steps.
    std::size_t interpolant_terms = 0;
    /// Whether it rests on the steps before. It then has one lane, starts anew with a short step, and never
    /// ends a step on an output time, as its interpolant is as good as its steps. Its order may change with
    /// each.
    bool multistep = false;
  };

  virtual ~Method() = default;
  [[nodiscard]] const Traits& traits() const { return traits_; }

  /// In each lane that is not idle it gives a status, and if that is ok, y1 and its error in units of the
  /// tolerance.
  virtual void attempt(const Trial& trial, PreciseOut y1, Out error, std::span<Status> status) = 0;
  /// The lane's last attempt stands, and its next one starts there. Returns the growth of h that suits the
  /// method, given the one that the error allows.
  virtual double accept(std::size_t /*lane*/, double growth) { return growth; }
  /// The lane's next attempt owes nothing to those before.
  virtual void restart(std::size_t /*lane*/) {}
  /// A further factor on the next step, if the last attempt was hard.
  [[nodiscard]] virtual double caution(std::size_t /*lane*/) const { return 1; }

  /// The q of the last attempt's `StepPolynomial`.
  virtual void interpolant(Out /*q*/) {}
  /// A g with the factors of I - g h L that the last attempt has left, or null.
  virtual std::pair<double, LinearSystem*> factors() { return {}; }

  [[nodiscard]] virtual Costs costs() const = 0;

 protected:
  Traits traits_;
};

/// The back end and the norm outlive the method, and so must a scheme that the maker was given.
using MethodMaker = std::function<std::unique_ptr<Method>(Backend&, const ErrorNorm&)>;

/// Radau5 and Radau9 get their own estimator; any other scheme its embedded one, or else step doubling.
MethodMaker adaptive_method(const Scheme& scheme, JacobianChoice jacobian = JacobianChoice::step);
MethodMaker fixed_method(const Scheme& scheme, std::uint64_t steps, JacobianChoice jacobian);

/// Adaptive Radau IIA with 3 or 5 stages. `newton_target` is the fraction of the tolerance that Newton's
/// method may leave, or 0 for the usual one.
MethodMaker radau_method(std::size_t stages, double newton_target = 0);
/// Backward differences of the orders from 1 to this one.
MethodMaker bdf_method(int highest_order_of_steps);

}  // namespace stiffbench
