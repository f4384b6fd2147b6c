#include "reference/precise_method.hpp"

#include <algorithm>
#include <cmath>

#include "lanes/one_lane.hpp"
#include "scheme/radau_tableau.hpp"
#include "step/stage_system.hpp"

namespace stiffbench {
namespace {

/// The error is measured as the difference of one step and two half steps. Stiffness can lower the order to
/// the number of stages, so the half steps are better by 2^5 at least.
constexpr double gain_of_halving = 31;
/// A tenth of the last digit of a double. A shorter step is cheaper than more iterations.
constexpr RoundingLevel level_of_reference{
    .resolution = 1e-17, .remainder = 1e-18, .slowest_rate = 1, .most_iterations = 14, .cancellation = 0};

class PreciseMethod final : public Method {
 public:
  PreciseMethod(Backend& backend, const ErrorNorm& norm, Out errors)
      : backend_(backend),
        norm_(norm),
        errors_(errors),
        model_(backend.model()),
        width_(backend.width()),
        size_(backend.vector_size()),
        evaluator_(backend.make_evaluator()),
        system_(backend, *evaluator_, tableau_.a, tableau_.c, tableau_.a_low) {
    // The error follows a power between the 6th, where the model is stiff, and the 10th.
    traits_ = {.order = 8, .safety = 0.8, .most_growth = 4, .predictive = true, .precise = true};
  }

  void attempt(const Trial& trial, PreciseOut y1, Out error, std::span<Status> status) override {
    for (std::size_t lane = 0; lane < width_; ++lane) {
      half_h_.set(lane, {trial.h.hi[lane] / 2, trial.h.lo[lane] / 2});
      middle_t_.set(lane, DoubleDouble(trial.t.hi[lane], trial.t.lo[lane]) + half_h_.get(lane));
      sound_[lane] = trial.h.hi[lane] != 0 ? 1 : 0;
    }
    evaluator_->jacobian(trial.t.hi, trial.y.hi, jacobian_);
    backend_.kernels().zero_if_not_finite(jacobian_);

    // Doubles are cheaper, and get the whole step nearly there.
    Costs ignored;
    system_.factor(trial.h.hi, jacobian_);
    system_.start();
    system_.converge(trial.batch(), {}, ignored);
    z_.hi = system_.z;
    polish(trial, whole_);

    system_.factor(half_h_.hi, jacobian_);
    guess_half(0);
    polish({trial.t, half_h_, trial.y}, middle_);
    if (!model_.smooth) measure_defect(trial);
    guess_half(0.5);
    polish({middle_t_, half_h_, middle_}, y1);

    std::ranges::fill(status, Status::ok);
    for (std::size_t lane = 0; lane < width_; ++lane)
      error[lane] = sound_[lane] != 0 ? measure(lane, trial.y.hi, y1) : infinity;
  }

  double accept(std::size_t lane, double growth) override {
    errors_[lane] += largest_gap_[lane] / (model_.smooth ? gain_of_halving : 1);
    return growth;
  }

  [[nodiscard]] Costs costs() const override { return {}; }

 private:
  /// The increments of a half step, from the whole step's collocation polynomial.
  void guess_half(double start) {
    std::array<Term, reference_stages> terms{};
    for (std::size_t i = 0; i < reference_stages; ++i) {
      for (std::size_t j = 0; j < reference_stages; ++j) {
        terms[j] = {&system_.z[j * size_],
                    tableau_.basis(j, start + tableau_.c[i] / 2) - tableau_.basis(j, start)};
      }
      backend_.kernels().combine(terms, block(z_.hi, i, size_));
    }
  }

  /// Newton in double-doubles from the increments in `z_.hi`. A lane that does not converge is no longer
  /// sound.
  void polish(const Trial& step, PreciseOut end) {
    const Kernels& kernels = backend_.kernels();
    const auto correct = [&](In active) {
      kernels.correct_precise(system_.matrices(), x_, step.y, active, norm_.floor(), z_, u_,
                              system_.correction);
    };
    std::ranges::fill(z_.lo, 0.0);
    correct(Array(width_));  // only sets u
    for (std::size_t i = 0; i < reference_stages * width_ && !model_.autonomous; ++i) {
      const std::size_t lane = i % width_;
      stage_t_.set(i, DoubleDouble(step.t.hi[lane], step.t.lo[lane]) +
                          tableau_.nodes[i / width_] * DoubleDouble(step.h.hi[lane], step.h.lo[lane]));
    }
    const In converged =
        system_.converge(level_of_reference, sound_, [&](In active, std::size_t /*running*/) {
          for (std::size_t s = 0; s < reference_stages; ++s)
            evaluator_->rhs_precise(stage_t_.part(s, width_), u_.part(s, size_), f_.part(s, size_));
          kernels.residual_precise(system_.matrices(), step.h, f_, z_, x_);
          system_.solve(x_);
          correct(active);
        });
    std::ranges::transform(sound_, converged, sound_.begin(), std::multiplies<>());
    std::ranges::copy(In(u_.hi).last(size_), end.hi.begin());
    std::ranges::copy(In(u_.lo).last(size_), end.lo.begin());
  }

  /// A switch of f that is not held and comes before the first node escapes every stage, but shows in the
  /// defect at the start.
  void measure_defect(const Trial& trial) {
    const auto [gamma, filter] = system_.real_system();
    const PreciseOut f0 = f_.part(0, size_);
    evaluator_->rhs_precise(trial.t, trial.y, f0);
    std::array<Term, reference_stages + 1> terms{};
    for (std::size_t j = 0; j < reference_stages; ++j)
      terms[j] = {&z_.hi[j * size_], -tableau_.c[0] * tableau_.start_slope(j)};
    terms[reference_stages] = {f0.hi.data(), tableau_.c[0], half_h_.hi.data()};
    backend_.kernels().combine(terms, defect_);
    filter->solve(defect_);
  }

  /// Each state is held to the tolerance, not only their mean.
  double measure(std::size_t lane, In y0, PreciseIn y1) {
    double error = 0;
    largest_gap_[lane] = 0;
    for (std::size_t at = lane; at < size_; at += width_) {
      const double gap =
          std::abs((y1.hi[at] - whole_.hi[at]) + (y1.lo[at] - whole_.lo[at])) + std::abs(defect_[at]);
      if (std::isnan(gap)) return infinity;
      error = std::max(error, gap / norm_.allowed(at, std::max(std::abs(y0[at]), std::abs(whole_.hi[at]))));
      largest_gap_[lane] = std::max(largest_gap_[lane], gap);
    }
    return error;
  }

  Backend& backend_;
  const ErrorNorm& norm_;
  Out errors_;
  const Model& model_;
  std::size_t width_;
  std::size_t size_;
  const RadauTableau& tableau_ = radau_tableau(reference_stages);
  std::unique_ptr<Evaluator> evaluator_;
  StageSystem system_;

  // By lane.
  PreciseArray half_h_{width_};
  PreciseArray middle_t_{width_};
  PreciseArray stage_t_{reference_stages * width_};
  Array sound_ = Array(width_);
  Array largest_gap_ = Array(width_);

  Array jacobian_ = Array(backend_.jacobian_size());
  Array defect_ = Array(size_);
  PreciseArray whole_{size_};
  PreciseArray middle_{size_};
  PreciseArray z_{reference_stages * size_};
  PreciseArray u_{reference_stages * size_};
  PreciseArray f_{reference_stages * size_};
  Array x_ = Array(reference_stages * size_);
};

}  // namespace

MethodMaker precise_method(Out errors) {
  return [errors](Backend& backend, const ErrorNorm& norm) {
    return std::make_unique<PreciseMethod>(backend, norm, errors);
  };
}

}  // namespace stiffbench
