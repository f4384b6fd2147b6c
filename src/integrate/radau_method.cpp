#include "integrate/radau_method.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "backend/stage_system.hpp"
#include "integrate/radau_tableau.hpp"

namespace stiffbench {
namespace {

const RadauTableau& tableau_with(std::size_t stages) {
  static const RadauTableau three(3);
  static const RadauTableau five(5);
  return stages == 3 ? three : five;
}

class RadauMethod final : public Method {
 public:
  RadauMethod(Backend& backend, std::size_t stages, const Tolerances& tolerances)
      : backend_(backend),
        tableau_(tableau_with(stages)),
        evaluator_(backend.make_evaluator()),
        system_(backend, *evaluator_, tableau_.a, tableau_.c),
        costly_factors_(backend.model().whole_size() > 200),
        most_iterations_(static_cast<int>(2 * stages + 1)),
        newton_target_(std::max(10 * epsilon / tolerances.rtol, std::min(0.03, std::sqrt(tolerances.rtol)))),
        jacobian_(backend.jacobian_size()),
        f0_(backend.vector_size()),
        error_(f0_.size()),
        probe_(f0_.size()),
        last_z_(system_.z.size()) {
    RadauMethod::retune(tolerances);
  }

  void retune(const Tolerances& tolerances) override {
    tolerances_ = tolerances;
    floor_.resize(f0_.size());
    for (std::size_t i = 0; i < f0_.size(); ++i) floor_[i] = tolerances.atol_of(i) / tolerances.rtol;
  }

  Attempt attempt(double t, double h, In y, Out y1) override {
    const Batch batch{{&t, 1}, {&h, 1}, y};
    if (!std::exchange(state_.has_f0, true)) evaluate(batch.t, y, f0_);
    if (state_.wants_jacobian) linearise(batch);
    bool solved = solve_stages(batch);
    if (!solved && !state_.jacobian_is_fresh) {
      linearise(batch);
      solved = solve_stages(batch);
    }
    if (!solved) {
      state_.just_rejected = true;
      return {false, h / 2, Status::newton_failed};
    }
    std::ranges::copy(In(system_.u).last(y.size()), y1.begin());
    const double error = estimate_error(batch, y1);
    const double factor = step_factor(h, error);
    state_.just_rejected = error > 1;
    if (state_.just_rejected) return {false, h * factor};

    last_z_.swap(system_.z);
    state_.last_step = h;
    state_.last_error = std::max(error, 1e-2);
    state_.has_f0 = state_.jacobian_is_fresh = false;
    state_.wants_jacobian = rate_ > (costly_factors_ ? 0.1 : 1e-3);
    const bool keep_factors = !state_.wants_jacobian && factor >= (costly_factors_ ? 0.85 : 1) &&
                              factor < (costly_factors_ ? 2 : 1.2);
    return {true, keep_factors ? h : h * factor};
  }

  void restart() override { state_ = {}; }
  [[nodiscard]] int estimate_order() const override { return static_cast<int>(system_.stages()) + 1; }
  [[nodiscard]] Costs costs() const override { return costs_; }

 private:
  void evaluate(In t, In y, Out f) {
    evaluator_->rhs(t, y, f);
    ++costs_.rhs_evals;
  }

  void linearise(const Batch& batch) {
    evaluator_->jacobian(batch.t, batch.y, jacobian_);
    ++costs_.jacobians;
    backend_.kernels().zero_if_not_finite(jacobian_);
    state_.wants_jacobian = false;
    state_.jacobian_is_fresh = true;
    state_.factored_step = 0;
  }

  /// Extrapolates the last step's collocation polynomial, unless that would reach too far to mean anything.
  void guess(const Batch& batch) {
    const std::size_t n = batch.y.size();
    const std::size_t stages = system_.stages();
    if (std::abs(batch.h[0]) > 10 * std::abs(state_.last_step)) return system_.start();
    std::array<Term, most_coupled_stages> terms{};
    for (std::size_t i = 0; i < stages; ++i) {
      const double x = 1 + tableau_.c[i] * batch.h[0] / state_.last_step;
      for (std::size_t j = 0; j < stages; ++j)
        terms[j] = {&last_z_[j * n], tableau_.basis(j, x) - (j + 1 == stages ? 1 : 0)};
      backend_.kernels().combine(std::span(terms).first(stages), block(system_.z, i, n));
    }
    system_.start_from_guess(batch.y);
  }

  bool solve_stages(const Batch& batch) {
    if (std::exchange(state_.factored_step, batch.h[0]) != batch.h[0]) {
      system_.factor(batch.h, jacobian_);
      costs_.factorizations += system_.system_count();
    }
    guess(batch);
    double before = 0;
    for (iterations_ = 1; iterations_ <= most_iterations_; ++iterations_) {
      costs_.rhs_evals += system_.iterate(batch, {}, std::array{1.0}, floor_);
      ++costs_.newton_iterations;
      const double change = system_.correction.relative[0] / tolerances_.rtol;
      if (!std::isfinite(change)) return false;
      rate_ = iterations_ > 1 ? change / before : 0;
      before = change;
      // A stale Jacobian can make every correction tiny, so only a fresh one is trusted without a rate.
      if (change == 0 || (state_.jacobian_is_fresh && change <= newton_target_)) return true;
      if (iterations_ == 1) continue;
      if (rate_ >= 1) return false;
      const double left = change * rate_ / (1 - rate_);
      if (left <= newton_target_) return true;
      if (iterations_ > 2 && left * std::pow(rate_, most_iterations_ - iterations_) > newton_target_)
        return false;
    }
    return false;
  }

  /// gamma h times the collocation polynomial's defect at the start, filtered so that it stays bounded when
  /// stiff.
  double estimate_error(const Batch& batch, In y1) {
    const auto [gamma, filter] = system_.real_system();
    const std::size_t stages = system_.stages();
    std::array<Term, most_coupled_stages> terms{};
    for (std::size_t j = 0; j < stages; ++j)
      terms[j] = {&system_.z[j * y1.size()], -gamma * tableau_.start_slope(j)};
    terms[stages] = {f0_.data(), gamma * batch.h[0]};
    for (bool again = state_.just_rejected || state_.last_step == 0;; again = false) {
      backend_.kernels().combine(std::span(terms).first(stages + 1), error_);
      filter->solve(error_);
      const double error = tolerances_.norm(backend_.model().part(), error_, batch.y, y1);
      if (error <= 1 || !again) return error;
      // From a start off the slow manifold the estimate does not shrink with h until it is filtered twice.
      std::ranges::transform(error_, batch.y, error_.begin(), std::plus<>());
      evaluate(batch.t, error_, probe_);
      terms[stages].vector = probe_.data();
    }
  }

  [[nodiscard]] double step_factor(double h, double error) const {
    const double exponent = 1.0 / estimate_order();
    const double safety = 0.9 * (2 * most_iterations_ + 1) / (2 * most_iterations_ + iterations_);
    error = std::max(error, 1e-10);
    double factor = safety * std::pow(error, -exponent);
    if (error <= 1 && state_.last_step != 0)
      factor *= std::min(1.0, h / state_.last_step * std::pow(state_.last_error / error, exponent));
    return std::clamp(factor, 0.2, state_.just_rejected ? 1.0 : 8.0);
  }

  /// What one step leaves to the next.
  struct State {
    bool has_f0 = false;
    bool wants_jacobian = true;
    bool jacobian_is_fresh = false;
    bool just_rejected = false;
    double factored_step = 0;
    double last_step = 0;
    double last_error = 1;
  };

  Backend& backend_;
  const RadauTableau& tableau_;
  Tolerances tolerances_;
  std::unique_ptr<Evaluator> evaluator_;
  StageSystem system_;
  bool costly_factors_;
  int most_iterations_;
  double newton_target_;
  Array jacobian_;
  Array f0_;
  Array error_;
  Array probe_;
  Array last_z_;
  Array floor_;  // by state: the size below which Newton's corrections count absolutely
  State state_;
  double rate_ = 0;
  int iterations_ = 0;
  Costs costs_;
};

}  // namespace

std::unique_ptr<Method> make_radau_method(Backend& backend, std::size_t stages,
                                          const Tolerances& tolerances) {
  return std::make_unique<RadauMethod>(backend, stages, tolerances);
}

}  // namespace stiffbench
