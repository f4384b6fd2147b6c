#include "solve/radau_method.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "scheme/radau_tableau.hpp"

namespace stiffbench {
namespace {

const RadauTableau& tableau_with(std::size_t stages) {
  static const RadauTableau three(3);
  static const RadauTableau five(5);
  return stages == 3 ? three : five;
}

double newton_share(const Tolerances& tolerances) {
  return tolerances.newton_share > 0 ? tolerances.newton_share : std::min(0.03, std::sqrt(tolerances.rtol));
}

class RadauMethod final : public Method {
 public:
  RadauMethod(Backend& backend, std::size_t stages, const Tolerances& tolerances, Reuse reuse)
      : backend_(backend),
        tableau_(tableau_with(stages)),
        a_inverse_(inverse(tableau_.a).value()),
        reuse_(reuse),
        evaluator_(backend.make_evaluator()),
        system_(backend, *evaluator_, tableau_.a, tableau_.c),
        newton_(backend, newton_share(tolerances), static_cast<int>(2 * stages + 1), reuse),
        f0_(backend.vector_size()),
        error_(f0_.size()),
        probe_(f0_.size()),
        last_z_(system_.z.size()) {
    RadauMethod::retune(tolerances);
  }

  void retune(const Tolerances& tolerances) override {
    tolerances_ = tolerances;
    newton_.retune(tolerances.rtol, tolerances.floors(f0_.size()));
  }

  Attempt attempt(double t, double h, In y, Out y1) override {
    const Batch batch{{&t, 1}, {&h, 1}, y};
    if (!std::exchange(state_.has_f0, true)) evaluate(batch.t, y, f0_);
    if (!newton_.solve(system_, batch, {}, [&] { guess(batch); })) {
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
    state_.has_f0 = reuse_ != Reuse::classic;
    if (state_.has_f0) take_end_slope(h);
    return {true, h * newton_.step_on(factor)};
  }

  void restart() override {
    state_ = {};
    newton_.restart();
  }
  [[nodiscard]] In end_slope() const override { return state_.has_f0 ? In(f0_) : In(); }
  [[nodiscard]] bool wants_even_steps() const override { return reuse_ != Reuse::classic; }
  [[nodiscard]] int estimate_order() const override { return static_cast<int>(system_.stages()) + 1; }
  [[nodiscard]] Costs costs() const override { return newton_.costs; }

 private:
  void evaluate(In t, In y, Out f) {
    evaluator_->rhs(t, y, f);
    ++newton_.costs.rhs_evals;
  }

  /// The step ends on a stage, where the collocation polynomial's slope is f.
  void take_end_slope(double h) {
    std::array<Term, most_coupled_stages> terms{};
    for (std::size_t j = 0; j < system_.stages(); ++j)
      terms[j] = {&last_z_[j * f0_.size()], a_inverse_(system_.stages() - 1, j) / h};
    backend_.kernels().combine(std::span(terms).first(system_.stages()), f0_);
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
    const int most = newton_.most_iterations();
    const double safety = 0.9 * (2 * most + 1) / (2 * most + newton_.iterations());
    error = std::max(error, 1e-10);
    double factor = safety * std::pow(error, -exponent);
    if (error <= 1 && state_.last_step != 0)
      factor *= std::min(1.0, h / state_.last_step * std::pow(state_.last_error / error, exponent));
    return std::clamp(factor, 0.2, state_.just_rejected ? 1.0 : 8.0);
  }

  /// What one step leaves to the next.
  struct State {
    bool has_f0 = false;
    bool just_rejected = false;
    double last_step = 0;
    double last_error = 1;
  };

  Backend& backend_;
  const RadauTableau& tableau_;
  Matrix a_inverse_;
  Reuse reuse_;
  Tolerances tolerances_;
  std::unique_ptr<Evaluator> evaluator_;
  StageSystem system_;
  AdaptiveNewton newton_;
  Array f0_;
  Array error_;
  Array probe_;
  Array last_z_;
  State state_;
};

}  // namespace

std::unique_ptr<Method> make_radau_method(Backend& backend, std::size_t stages, const Tolerances& tolerances,
                                          Reuse reuse) {
  return std::make_unique<RadauMethod>(backend, stages, tolerances, reuse);
}

}  // namespace stiffbench
