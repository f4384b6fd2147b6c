// Backward differences with variable order and step, and with coefficients that follow the true past steps.
// The past is kept as modified divided differences, as in Brenan, Campbell and Petzold, Numerical Solution of
// Initial-Value Problems in Differential-Algebraic Equations, section 5.2.
#include <algorithm>
#include <cmath>
#include <utility>

#include "solve/method.hpp"
#include "step/adaptive_newton.hpp"

namespace stiffbench {
namespace {

/// Of the tolerance. Errors of many short steps add up, so a step aims well below it.
constexpr double error_aim = 0.15;
constexpr int most_bdf_iterations = 4;
/// Tuned on six kinetic models. More latitude saves hardly any further evaluations.
constexpr Latitude bdf_latitude{.step = 0.25, .unmeasured_solves = 6, .shortest_service = 40};
/// By order. The higher ones stay stable only if the step changes slowly.
constexpr std::array most_bdf_growth{0.0, 10.0, 4.0, 2.5, 2.0, 2.0};
/// A step that could grow by less keeps its length, so that the factors fit exactly.
constexpr double least_bdf_growth = 1.2;

/// What Newton's method may leave in any one state. With more, its noise would show in the differences and
/// shorten the steps. But those go by a mean over the states, in which one of many counts for less.
double bdf_newton_target(const Model& model) {
  constexpr double most_dilution = 4;
  return error_aim *
         std::clamp(std::sqrt(static_cast<double>(model.variables.size())) / 2, 1.0, most_dilution);
}

class BdfMethod final : public Method {
 public:
  BdfMethod(Backend& backend, const ErrorNorm& norm, std::size_t highest)
      : backend_(backend),
        norm_(norm),
        highest_(highest),
        evaluator_(backend.make_evaluator()),
        system_(backend, *evaluator_, Matrix::identity(1), {0}),
        newton_(backend, norm, bdf_newton_target(backend.model()), most_bdf_iterations, bdf_latitude),
        n_(backend.vector_size()),
        predicted_(n_),
        known_(n_) {
    for (Past* each : {&past_, &tried_}) each->differences.resize(most_differences * n_);
    traits_ = {.interpolant_terms = highest_bdf_order - 1, .multistep = true};
    set_order(1);
  }

  void attempt(const Trial& trial, PreciseOut y1, Out error, std::span<Status> status) override {
    if (std::exchange(just_accepted_, false)) std::swap(past_, tried_);
    const Batch batch = trial.batch();
    const double h = batch.h[0];
    // A sound step is taken again to find a crossing, and there no noise of old factors must move the state.
    if (std::exchange(is_sound_, false)) newton_.restart();
    // One rejection is the step's fault, and a further one that of the differences.
    if (failures_++ >= 2 && order_ > 1) set_order(order_ - 1);
    if (past_.count == 0 || is_first_) begin(batch);
    const double gamma = predict(batch.y, h);
    const double t1 = batch.t[0] + h;
    status[0] = Status::ok;
    if (!newton_.solve(system_, {{&t1, 1}, {&gamma, 1}, predicted_, 1}, known_, status,
                       [&] { system_.start(); }))
      return;
    std::ranges::copy(system_.u, y1.hi.begin());
    correct();
    y0_ = batch.y;
    error[0] = error_ = error_at(order_);
    is_sound_ = error_ <= 1;
    failures_ -= is_sound_ ? 1 : 0;
  }

  double accept(std::size_t /*lane*/, double /*growth*/) override {
    just_accepted_ = true;
    is_first_ = is_sound_ = false;
    const bool was_rejected = std::exchange(failures_, 0) > 0;
    newton_.step_on(1);
    double growth = growth_at(order_, error_);
    // The differences tell about another order once they have all been made with this one.
    if (++steps_at_order_ > (is_rising_ ? 0 : order_)) {
      std::size_t best = order_;
      for (const std::size_t other : {order_ - 1, order_ + 1}) {
        if (other < 1 || other > highest_ || other + 1 > tried_.count) continue;
        const double own = growth_at(other, error_at(other));
        if (own > growth) std::tie(best, growth) = std::pair(other, own);
      }
      is_rising_ = is_rising_ && best >= order_ && steps_at_order_ <= order_ + 1;
      if (best != order_) set_order(best);
    }
    growth = std::min(growth, was_rejected ? 1 : most_bdf_growth[order_]);
    return growth > 1 && growth < least_bdf_growth ? 1 : growth;
  }

  void restart(std::size_t /*lane*/) override {
    past_.count = 0;
    just_accepted_ = false;
    is_rising_ = true;
    failures_ = 0;
    set_order(1);
    newton_.restart();
  }

  /// Newton's form of the polynomial through the step's end and the points before it, less its first two
  /// terms.
  void interpolant(Out q) override {
    const double h = tried_.lag[1];
    std::array<std::array<Term, highest_bdf_order>, highest_bdf_order - 1> terms{};
    std::array<double, highest_bdf_order> factor{};  // by power of x
    for (std::size_t j = 2; j <= order_of_step_; ++j) {
      if (j == 2) factor[0] = -h / tried_.lag[2];
      for (std::size_t power = j - 1; j > 2 && power-- > 0;)
        factor[power] = (factor[power] * (tried_.lag[j - 1] - h) + (power > 0 ? factor[power - 1] * h : 0)) /
                        tried_.lag[j];
      for (std::size_t power = 0; power < terms.size(); ++power)
        terms[power][j - 2] = {difference(tried_, j).data(), factor[power]};
    }
    if (order_of_step_ == 1) return void(std::ranges::fill(q, 0.0));
    for (std::size_t power = 0; power < terms.size(); ++power)
      backend_.kernels().combine(std::span(terms[power]).first(order_of_step_ - 1), block(q, power, n_));
  }

  [[nodiscard]] Costs costs() const override { return newton_.costs; }

 private:
  /// Those of an order, one for its error, and one for the error of the next.
  static constexpr std::size_t most_differences = highest_bdf_order + 2;

  /// Difference j is the divided one over j + 1 points, times the first j lags. They count from 1.
  struct Past {
    Array differences;
    std::size_t count = 0;
    /// The time from each earlier point to the last.
    std::array<double, most_differences + 1> lag{};
  };

  Out difference(Past& past, std::size_t j) const { return block(past.differences, j - 1, n_); }

  void set_order(std::size_t order) {
    order_ = order;
    steps_at_order_ = 0;
    traits_.order = static_cast<int>(order) + 1;
    traits_.safety = std::pow(error_aim, 1.0 / traits_.order);
  }

  /// A point one step back on the tangent stands for the past.
  void begin(const Batch& batch) {
    const Out first = difference(past_, 1);
    if (past_.count == 0) {
      evaluator_->rhs(batch.t, batch.y, first);
      ++newton_.costs.rhs_evals;
      past_.lag[1] = 1;
    }
    backend_.kernels().combine(std::array{Term{first.data(), batch.h[0] / past_.lag[1]}}, first);
    past_.lag[1] = batch.h[0];
    past_.count = 1;
    is_first_ = true;
  }

  /// The step solves z = known + gamma f(predicted + z). Returns gamma.
  double predict(In y, double h) {
    tried_.count = std::min({past_.count + 1, order_ + 2, highest_ + 1});
    std::array<Term, most_differences> value{Term{y.data()}};
    std::array<Term, most_differences> slope{};
    double rate = 0;
    for (std::size_t j = 1; j <= tried_.count; ++j) {
      tried_.lag[j] = h + past_.lag[j - 1];
      if (j < tried_.count) stretch_[j] = (j > 1 ? stretch_[j - 1] : 1) * tried_.lag[j] / past_.lag[j];
      if (j > order_) continue;
      rate += 1 / tried_.lag[j];
      value[j] = {difference(past_, j).data(), stretch_[j]};
      slope[j - 1] = {value[j].vector, -stretch_[j] * rate};
    }
    for (Term& term : slope) term.coefficient /= rate;
    backend_.kernels().combine(std::span(value).first(order_ + 1), predicted_);
    backend_.kernels().combine(std::span(slope).first(order_), known_);
    order_of_step_ = order_;
    return 1 / rate;
  }

  /// The correction is the first difference that the prediction lacks, and the others follow from it.
  void correct() {
    const auto link = [&](std::size_t from, std::size_t old, double sign, std::size_t to) {
      backend_.kernels().combine(std::array{Term{difference(tried_, from).data()},
                                            Term{difference(past_, old).data(), sign * stretch_[old]}},
                                 difference(tried_, to));
    };
    std::ranges::copy(system_.z, difference(tried_, order_ + 1).begin());
    if (tried_.count > order_ + 1) link(order_ + 1, order_ + 1, -1, order_ + 2);
    for (std::size_t j = order_; j >= 1; --j) link(j + 1, j, 1, j);
  }

  /// What a step of this order adds to the global error.
  double error_at(std::size_t order) {
    return norm_.measure(difference(tried_, order + 1), y0_, system_.u) * tried_.lag[1] /
           tried_.lag[order + 1];
  }

  static double growth_at(std::size_t order, double error) {
    return std::pow(static_cast<float>(error_aim / std::max(error, epsilon)),
                    1 / static_cast<float>(order + 1));
  }

  Backend& backend_;
  const ErrorNorm& norm_;
  std::size_t highest_;
  std::unique_ptr<Evaluator> evaluator_;
  StageSystem system_;
  AdaptiveNewton newton_;
  std::size_t n_;
  Array predicted_;
  Array known_;
  In y0_;

  Past past_;
  Past tried_;                                          // with the end of the last attempt
  std::array<double, most_differences + 1> stretch_{};  // from the past's differences to those of this step
  std::size_t order_ = 1;
  std::size_t order_of_step_ = 1;
  std::size_t steps_at_order_ = 0;
  int failures_ = 0;       // of this step
  bool is_sound_ = false;  // the last attempt, until it is accepted
  double error_ = 0;
  bool just_accepted_ = false;
  bool is_first_ = true;
  /// After a start, the order may rise at every step.
  bool is_rising_ = true;
};

}  // namespace

MethodMaker bdf_method(int highest_order_of_steps) {
  return [=](Backend& backend, const ErrorNorm& norm) {
    return std::make_unique<BdfMethod>(backend, norm, static_cast<std::size_t>(highest_order_of_steps));
  };
}

}  // namespace stiffbench
