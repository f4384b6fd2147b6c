// Adaptive Radau IIA after Hairer and Wanner, Solving ODEs II, section IV.8: an embedded estimate that is
// filtered through the real Newton matrix, and stages that are guessed from the step before.
#include <algorithm>
#include <cmath>
#include <utility>

#include "scheme/radau_tableau.hpp"
#include "solve/method.hpp"
#include "step/adaptive_newton.hpp"

namespace stiffbench {
namespace {

/// As in RADAU5.
constexpr double largest_radau_target = 0.03;
constexpr double most_radau_growth = 8;
/// In units of the last step. Its polynomial means nothing further out.
constexpr double longest_extrapolation = 10;

class RadauMethod final : public Method {
 public:
  RadauMethod(Backend& backend, const ErrorNorm& norm, std::size_t stages, double newton_target)
      : backend_(backend),
        norm_(norm),
        tableau_(radau_tableau(stages)),
        a_inverse_(inverse(tableau_.a).value()),
        evaluator_(backend.make_evaluator()),
        system_(backend, *evaluator_, tableau_.a, tableau_.c),
        newton_(backend, norm,
                newton_target > 0 ? newton_target : std::min(largest_radau_target, std::sqrt(norm.rtol())),
                static_cast<int>(2 * stages + 1)),
        f0_(backend.vector_size()),
        error_(f0_.size()),
        probe_(f0_.size()),
        last_z_(system_.z.size()),
        weights_(stages * backend.width()),
        lanes_(backend.width()) {
    // With five stages the polynomial has order 6, and falls far short of the steps.
    traits_ = {.order = static_cast<int>(stages) + 1,
               .most_growth = most_radau_growth,
               .predictive = true,
               .even_steps = true,
               .interpolant_terms = stages == 3 ? stages : 0};
  }

  void attempt(const Trial& trial, PreciseOut y1, Out error, std::span<Status> status) override {
    const Batch batch = trial.batch();
    remember_accepted();
    if (!std::exchange(has_f0_, backend_.width() == 1)) evaluate(batch.t, batch.y, f0_);
    std::ranges::fill(status, Status::ok);
    newton_.start_attempt();
    if (newton_.solve(system_, batch, {}, status, [&] { guess(batch); })) {
      std::ranges::copy(In(system_.u).last(f0_.size()), y1.hi.begin());
      estimate_error(batch, y1.hi, error, status);
    }
    for (std::size_t lane = 0; lane < batch.count; ++lane) {
      if (batch.h[lane] != 0) lanes_[lane] = {lanes_[lane].last_step, batch.h[lane]};
    }
  }

  double accept(std::size_t lane, double growth) override {
    lanes_[lane] = {.last_step = lanes_[lane].tried, .just_accepted = true, .on_solution = true};
    return newton_.step_on(growth);
  }

  void restart(std::size_t lane) override {
    lanes_[lane] = {};
    has_f0_ = false;
    newton_.restart();
  }

  [[nodiscard]] double caution(std::size_t lane) const override { return newton_.caution(lane); }

  /// The collocation polynomial, raised by one degree so that it also has the slope f at the start. The
  /// filtered estimate stands for what it lacks of that, and so leaves the stiff components alone.
  void interpolant(Out q) override {
    const std::size_t stages = system_.stages();
    const double gamma = system_.real_system().first;
    std::array<Term, most_coupled_stages> terms{};
    for (std::size_t k = 0; k < stages; ++k) {
      for (std::size_t j = 0; j < stages; ++j) terms[j] = {&system_.z[j * f0_.size()], tableau_.dense(k, j)};
      terms[stages] = {error_.data(), tableau_.dense(k, stages) / gamma};
      backend_.kernels().combine(std::span(terms).first(stages + 1), block(q, k, f0_.size()));
    }
  }

  std::pair<double, LinearSystem*> factors() override { return system_.real_system(); }

  [[nodiscard]] Costs costs() const override { return newton_.costs; }

 private:
  /// What one step leaves to the next.
  struct History {
    double last_step = 0;  // that was accepted; 0 if there is none
    double tried = 0;
    bool just_accepted = false;
    /// Whether the attempt before was accepted, so that this one starts on the slow manifold.
    bool on_solution = false;
  };

  void evaluate(In t, In y, Out f) {
    evaluator_->rhs(t, y, f);
    newton_.costs.rhs_evals += t.size();
  }

  void remember_accepted() {
    if (std::ranges::none_of(lanes_, &History::just_accepted)) return;
    last_z_.swap(system_.z);
    for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
      if (!std::exchange(lanes_[lane].just_accepted, false))
        copy_lane(system_.z, last_z_, lane, lanes_.size());
    }
    if (!has_f0_) return;
    // The step ended on a stage, where the collocation polynomial's slope is f.
    std::array<Term, most_coupled_stages> terms{};
    for (std::size_t j = 0; j < system_.stages(); ++j)
      terms[j] = {&last_z_[j * f0_.size()], a_inverse_(system_.stages() - 1, j) / lanes_[0].last_step};
    backend_.kernels().combine(std::span(terms).first(system_.stages()), f0_);
  }

  /// Extrapolates the last step's collocation polynomial.
  void guess(const Batch& batch) {
    const std::size_t stages = system_.stages();
    const std::size_t width = batch.count;
    const auto reaches = [&](std::size_t lane) {
      return std::abs(batch.h[lane]) < longest_extrapolation * std::abs(lanes_[lane].last_step);
    };
    if (width == 1 && !reaches(0)) return system_.start();
    std::array<Term, most_coupled_stages> terms{};
    for (std::size_t j = 0; j < stages; ++j) terms[j] = {&last_z_[j * f0_.size()], 1, &weights_[j * width]};
    for (std::size_t i = 0; i < stages; ++i) {
      for (std::size_t lane = 0; lane < width; ++lane) {
        const double x = reaches(lane) ? 1 + tableau_.c[i] * batch.h[lane] / lanes_[lane].last_step : 0;
        for (std::size_t j = 0; j < stages; ++j)
          weights_[j * width + lane] = x == 0 ? 0 : tableau_.basis(j, x) - (j + 1 == stages ? 1 : 0);
      }
      backend_.kernels().combine(std::span(terms).first(stages), block(system_.z, i, f0_.size()));
    }
    system_.start_from_guess(batch.y);
  }

  /// gamma h times the collocation polynomial's defect at the start, where the slope is `f`, filtered so that
  /// it stays bounded when stiff.
  void filtered_defect(In h, In f, Out out) {
    const auto [gamma, system] = system_.real_system();
    const std::size_t stages = system_.stages();
    std::array<Term, most_coupled_stages> terms{};
    for (std::size_t j = 0; j < stages; ++j)
      terms[j] = {&system_.z[j * f.size()], -gamma * tableau_.start_slope(j)};
    terms[stages] = {f.data(), gamma, h.data()};
    backend_.kernels().combine(std::span(terms).first(stages + 1), out);
    system->solve(out);
  }

  void estimate_error(const Batch& batch, In y1, Out error, std::span<const Status> status) {
    filtered_defect(batch.h, f0_, error_);
    norm_.measure(error_, batch.y, y1, error);
    // From a start off the slow manifold the estimate does not shrink with h until it is filtered twice.
    ByLane<double> second;
    bool has_second = false;
    for (std::size_t lane = 0; lane < batch.count; ++lane) {
      if (error[lane] <= 1 || lanes_[lane].on_solution || status[lane] != Status::ok || batch.h[lane] == 0)
        continue;
      if (!std::exchange(has_second, true)) {
        const Out slope = block(system_.u, 0, f0_.size());
        backend_.kernels().combine(std::array{Term{batch.y.data()}, Term{error_.data()}}, probe_);
        evaluate(batch.t, probe_, slope);
        filtered_defect(batch.h, slope, probe_);
        norm_.measure(probe_, batch.y, y1, Out(second).first(batch.count));
      }
      error[lane] = second[lane];
    }
  }

  Backend& backend_;
  const ErrorNorm& norm_;
  const RadauTableau& tableau_;
  Matrix a_inverse_;
  std::unique_ptr<Evaluator> evaluator_;
  StageSystem system_;
  AdaptiveNewton newton_;
  Array f0_;
  bool has_f0_ = false;  // never in a batch, where some lane always lacks it
  Array error_;
  Array probe_;
  Array last_z_;
  Array weights_;
  std::vector<History> lanes_;
};

}  // namespace

MethodMaker radau_method(std::size_t stages, double newton_target) {
  return [=](Backend& backend, const ErrorNorm& norm) {
    return std::make_unique<RadauMethod>(backend, norm, stages, newton_target);
  };
}

}  // namespace stiffbench
