#include "step/implicit_stepper.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/tangent.hpp"
#include "step/adaptive_newton.hpp"
#include "step/full_newton.hpp"

namespace stiffbench {
namespace {

/// A guess at a stage's increment, as weights of the slopes before it. It is the polynomial through the start
/// and the two nearest stages, or fewer if that would reach too far.
std::vector<double> guess_weights(const Tableau& tableau, std::size_t stage) {
  const std::vector<double>& c = tableau.c;
  std::vector<std::size_t> known(stage);
  std::iota(known.rbegin(), known.rend(), 0);
  std::ranges::stable_sort(known, {}, [&](std::size_t j) { return std::abs(c[j] - c[stage]); });
  std::vector<double> weights(stage);
  std::vector<std::size_t> used;
  for (const std::size_t next : known) {
    if (used.size() == 2 || c[next] == 0 || (!used.empty() && c[next] == c[used[0]])) continue;
    used.push_back(next);
    std::vector<double> better(stage);
    for (const std::size_t j : used) {
      double basis = c[stage] / c[j];
      for (const std::size_t other : used)
        basis *= other == j ? 1 : (c[stage] - c[other]) / (c[j] - c[other]);
      if (std::abs(basis) > 8) return weights;
      for (std::size_t k = 0; k < stage; ++k) better[k] += basis * tableau.a(j, k);
    }
    weights = std::move(better);
  }
  return weights;
}

class ImplicitStepper final : public Stepper {
 public:
  ImplicitStepper(Backend& backend, const Tableau& tableau, const StepperOptions& options)
      : backend_(backend),
        tableau_(tableau),
        ends_on_stage_(tableau.is_stiffly_accurate()),
        newton_(options.newton),
        evaluator_(backend.make_evaluator()),
        size_(backend.vector_size()),
        slopes_(tableau.stages() * size_),
        known_(slopes_.size()),
        stage_(size_),
        time_(backend.width()) {
    if (options.estimate_error && !tableau.b_hat.empty()) error_.resize(size_);
    for (const Tableau::Block stages : tableau.blocks()) {
      Block& block = blocks_.emplace_back(
          Block{stages.first, stages.size, tableau.a.diagonal_block(stages.first, stages.size)});
      block.c.assign(&tableau.c[stages.first], &tableau.c[stages.first] + stages.size);
      if (block.a.norm() == 0) continue;
      const auto alike = std::ranges::find_if(blocks_, [&](const Block& other) {
        return std::ranges::equal(other.a.values(), block.a.values());
      });
      block.has_own_system = &*alike == &block;
      block.system = block.has_own_system
                         ? std::make_shared<StageSystem>(backend, *evaluator_, block.a, block.c)
                         : alike->system;
      if (block.size == 1) block.guess = guess_weights(tableau, block.first);
      block.inverse = inverse(block.a);
      if (block.inverse && block.inverse->norm() * block.a.norm() > 1e4) block.inverse.reset();
      // f at such stages would multiply what Newton's method leaves by the stiffness.
      if (!block.inverse) newton_ = nullptr;
    }
    // With an explicit stage the estimate grows with the stiffness, and where the last stage is the new state
    // the error shrinks with it. Any other tableau's estimate is about right as it is.
    const bool overstates =
        ends_on_stage_ || std::ranges::any_of(blocks_, [](const Block& b) { return !b.inverse; });
    for (const Block& block : blocks_) {
      if (block.system && overstates && !error_.empty()) filter_ = block.system.get();
    }
  }

  void step(const Batch& batch, Out y1, std::span<Status> status) override {
    std::ranges::fill(status, Status::ok);
    if (newton_ == nullptr) linearise(batch);
    for (Block& block : blocks_) {
      const In known = gather_known(block);
      if (block.system) block.system->set_nodes(block.c);
      if (block.system && newton_ == nullptr) solve(block, batch, known, status);
      if (block.system && newton_ != nullptr &&
          !newton_->solve(*block.system, batch, known, status, [&] { guess(block, batch.y); }))
        return;
      if (&block != &blocks_.back() || !ends_on_stage_ || !error_.empty()) find_slopes(block, batch, known);
    }
    if (const auto& last = blocks_.back().system; ends_on_stage_ && last) {
      std::ranges::copy(In(last->u).last(size_), y1.begin());
    } else {
      sum_slopes(
          tableau_.stages(), [&](std::size_t j) { return tableau_.b[j]; }, batch.y, y1);
    }
    if (!error_.empty())
      sum_slopes(
          tableau_.stages(), [&](std::size_t j) { return tableau_.b[j] - tableau_.b_hat[j]; }, {}, error_);
    if (filter_ != nullptr) filter_->damp(error_);
    mark_not_finite(backend_, y1, status);
  }

  [[nodiscard]] In error_estimate() const override { return error_; }

 private:
  struct Block {
    std::size_t first;
    std::size_t size;
    Matrix a;
    std::vector<double> c = {};
    std::shared_ptr<StageSystem> system = {};  // null for an explicit stage
    /// If not, an earlier block with the same A has made the factors.
    bool has_own_system = false;
    std::vector<double> guess = {};
    std::unique_ptr<FullNewton> fallback = {};
    std::optional<Matrix> inverse = {};
  };

  /// out = base + the sum of weight(j) h f_j over the first stages.
  template <class Weight>
  void sum_slopes(std::size_t stages, Weight weight, In base, Out out) {
    terms_.clear();
    for (std::size_t j = 0; j < stages; ++j) {
      if (weight(j) != 0) terms_.push_back({&slopes_[j * size_], weight(j)});
    }
    if (!base.empty()) terms_.push_back({base.data()});
    backend_.kernels().combine(terms_, out);
  }

  In gather_known(const Block& stages) {
    if (stages.first == 0) return {};
    for (std::size_t i = 0; i < stages.size; ++i) {
      sum_slopes(
          stages.first, [&](std::size_t j) { return tableau_.a(stages.first + i, j); }, {},
          block(known_, i, size_));
    }
    return In(known_).first(stages.size * size_);
  }

  /// In a tangent system, a derivative by a stiff state is gone long before the first stage. Its value at the
  /// start would couple the blocks so strongly that Newton's method could not settle.
  In without_derivatives(In y) {
    const Tangent* tangent = tangent_of(backend_.model());
    if (tangent == nullptr) return y;
    const std::size_t own = tangent->variables() * backend_.width();
    std::ranges::fill(stage_, 0.0);
    for (std::size_t cell = 0; cell < size_; cell += own * tangent->blocks())
      std::copy_n(&y[cell], own, &stage_[cell]);
    return stage_;
  }

  void linearise(const Batch& batch) {
    jacobian_.resize(backend_.jacobian_size());
    evaluator_->jacobian(batch.t, without_derivatives(batch.y), jacobian_);
    costs.jacobians += batch.count;
    backend_.kernels().zero_if_not_finite(jacobian_);
  }

  void guess(const Block& stages, In y) {
    if (std::ranges::all_of(stages.guess, [](double weight) { return weight == 0; }))
      return stages.system->start();
    sum_slopes(
        stages.first, [&](std::size_t j) { return stages.guess[j]; }, {}, stages.system->z);
    stages.system->start_from_guess(y);
  }

  void solve(Block& stages, const Batch& batch, In known, std::span<Status> status) {
    StageSystem& system = *stages.system;
    if (stages.has_own_system) {
      system.factor(batch.h, jacobian_);
      costs.factorizations += system.system_count() * batch.count;
    }
    system.start();
    const In converged = system.converge(batch, known, costs);
    if (std::reduce(converged.begin(), converged.end()) == static_cast<double>(converged.size())) return;
    for (std::size_t lane = 0; lane < batch.count; ++lane) {
      if (converged[lane] == 0 && batch.h[lane] != 0 && status[lane] == Status::ok)
        status[lane] = rescue(stages, batch, known, lane);
    }
  }

  Status rescue(Block& stages, const Batch& batch, In known, std::size_t lane) {
    const std::size_t width = backend_.width();
    const auto column = [&](In all) { return lane_of(all, lane, width); };
    if (!stages.fallback)
      stages.fallback = std::make_unique<FullNewton>(backend_.single(), stages.a, stages.c);
    backend_.single().hold(0, column(backend_.held()));
    const Array y = column(batch.y);
    Array z(stages.size * y.size());
    const bool found = stages.fallback->solve(batch.t[lane], batch.h[lane], y, column(known), z, costs);
    for (std::size_t i = 0; i < z.size(); ++i) {
      stages.system->z[i * width + lane] = found ? z[i] : not_a_number;
      stages.system->u[i * width + lane] = found ? y[i % y.size()] + z[i] : not_a_number;
    }
    return found ? Status::ok : Status::newton_failed;
  }

  /// h f at each stage. Evaluating f would multiply the stages' rounding by the stiffness, so where A can be
  /// inverted they come from inv(A) (z - known).
  void find_slopes(const Block& stages, const Batch& batch, In known) {
    const Kernels& kernels = backend_.kernels();
    for (std::size_t i = 0; i < stages.size; ++i) {
      const Out slope = block(slopes_, stages.first + i, size_);
      terms_.clear();
      if (stages.inverse) {
        for (std::size_t j = 0; j < stages.size; ++j) {
          terms_.push_back({&stages.system->z[j * size_], (*stages.inverse)(i, j)});
          if (!known.empty()) terms_.push_back({&known[j * size_], -(*stages.inverse)(i, j)});
        }
      } else {
        In value = stages.system ? block(stages.system->u, i, size_) : batch.y;
        if (!stages.system && !known.empty()) {
          kernels.combine(std::array{Term{known.data()}, Term{batch.y.data()}}, stage_);
          value = stage_;
        }
        kernels.combine(std::array{Term{batch.t.data()}, Term{batch.h.data(), stages.c[i]}}, time_);
        evaluator_->rhs(time_, value, slope);
        costs.rhs_evals += batch.count;
        terms_.push_back({slope.data(), 1, batch.h.data()});
      }
      kernels.combine(terms_, slope);
    }
  }

  Backend& backend_;
  Tableau tableau_;
  bool ends_on_stage_;
  AdaptiveNewton* newton_;
  std::unique_ptr<Evaluator> evaluator_;
  std::size_t size_;
  std::vector<Block> blocks_;
  std::vector<Term> terms_;
  Array jacobian_;
  Array slopes_;
  Array known_;
  Array stage_;
  Array time_;
  Array error_;
  StageSystem* filter_ = nullptr;
};

}  // namespace

std::unique_ptr<Stepper> make_implicit_stepper(Backend& backend, const Tableau& tableau,
                                               const StepperOptions& options) {
  return std::make_unique<ImplicitStepper>(backend, tableau, options);
}

}  // namespace stiffbench
