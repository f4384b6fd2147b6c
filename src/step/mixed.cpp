#include "step/mixed.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>
#include <utility>

#include "linear/library.hpp"
#include "linear/simd/simd.hpp"
#include "step/implicit_stepper.hpp"
#include "step/plan_stepper.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

/// A factorisation that takes more multiply-adds for each state is left to PETSc.
constexpr std::size_t most_updates_per_state = 3000;

class MixedBackend final : public Backend {
 public:
  MixedBackend(const Model& model, const BackendOptions& options)
      : Backend(model, kernels_for(options.set, batch_width)),
        simd_(make_simd_backend(model, kernels())),
        krylov_(model.library->make_krylov(model, options)) {}

  std::unique_ptr<LinearSystem> make_system(const Matrix& c) override { return simd_->make_system(c); }
  std::unique_ptr<LinearSystem> make_newton_system(std::complex<double> shift) override {
    return simd_->make_newton_system(shift);
  }
  std::unique_ptr<PhiFunctions> make_phi(std::vector<PhiArgument> arguments) override {
    return simd_->make_phi(std::move(arguments));
  }
  [[nodiscard]] bool allows_full_matrices() const override { return false; }
  Backend& single() override { return *krylov_; }

  bool has_sparse_factors() {
    const std::size_t n = model().size();
    if (!sparse_) sparse_ = Elimination(model().pattern, most_updates_per_state * n).pivots.size() == n;
    return *sparse_;
  }

 private:
  std::unique_ptr<Backend> simd_;
  std::unique_ptr<Backend> krylov_;
  std::optional<bool> sparse_;
};

/// The norm of Z up to which simd takes a plan's step more cheaply than krylov.
double simd_reach(const Plan& plan, const Pattern& pattern) {
  if (plan.uses(Operation::Kind::solve)) return -infinity;  // simd would factor a full matrix
  double actions = 0;
  double largest = 0;
  std::set<double> chains;  // arguments that differ by a power of two share their doublings
  for (const Operation& operation : plan.operations) {
    if (operation.kind != Operation::Kind::phi) continue;
    ++actions;
    largest = std::max(largest, std::abs(operation.number));
    chains.insert(std::ldexp(operation.number, -std::ilogb(operation.number)));
  }
  if (actions == 0) return infinity;
  // In cycles, as measured on the Brusselator. A Krylov action costs much the same at any large norm.
  const auto n = static_cast<double>(pattern.size());
  const double by_krylov = 12'000 * n * actions / static_cast<double>(chains.size());
  const double product = n * n * n / 10 * (actions > 1 ? 1.5 : 1);  // levels that are kept leave the cache
  // Substeps, which always win, reach a norm of 127. Vectors stand in for the last four doublings.
  const double doublings = std::clamp(std::floor(by_krylov / product) + 4, 7.0, 20.0);
  return 0.99 * std::ldexp(1.0, static_cast<int>(doublings)) / largest;
}

class MixedStepper final : public Stepper {
 public:
  using Maker = std::function<std::unique_ptr<Stepper>(Backend&)>;

  MixedStepper(Backend& backend, Maker make, JacobianChoice choice, double reach)
      : backend_(backend),
        make_(std::move(make)),
        evaluator_(backend.make_evaluator()),
        l_(backend, choice, true),
        reach_(reach) {}

  void step(const Batch& batch, Out y1, std::span<Status> status) override {
    std::array<double, batch_width> norm{};
    if (reach_ > 0) {
      l_.update(*evaluator_, batch.t, batch.y);
      l_.one_norm(norm);
    }
    const Array branches(backend_.branches().begin(), backend_.branches().end());
    std::vector<std::size_t> together;
    for (std::size_t lane = 0; lane < batch.count; ++lane) {
      if (std::abs(batch.h[lane]) * norm[lane] <= reach_) {
        together.push_back(lane);
      } else {
        step_lanes(backend_.single(), krylov_, {&lane, 1}, batch, branches, y1, status);
        poll_or_stop();
      }
    }
    if (!together.empty()) step_lanes(backend_, simd_, together, batch, branches, y1, status);
    std::ranges::copy(branches, backend_.branches().begin());
  }

  [[nodiscard]] In error_estimate() const override { return {}; }

 private:
  /// Takes these lanes of the batch as a batch of their own.
  void step_lanes(Backend& backend, std::unique_ptr<Stepper>& stepper, std::span<const std::size_t> lanes,
                  const Batch& batch, In branches, Out y1, std::span<Status> status) {
    const std::size_t width = backend.width();
    const auto pick = [&](In all) {
      Array some(all.size() / batch_width * width);
      for (std::size_t at = 0; at < some.size(); ++at)
        some[at] = all[at / width * batch_width + lanes[std::min(at % width, lanes.size() - 1)]];
      return some;
    };
    if (!stepper) stepper = make_(backend);
    std::ranges::copy(pick(branches), backend.branches().begin());
    const Array t = pick(batch.t);
    const Array y = pick(batch.y);
    Array h = pick(batch.h);
    std::ranges::fill(Out(h).subspan(lanes.size()), 0.0);
    Array result(y.size());
    std::vector<Status> outcome(lanes.size());
    stepper->step({t, h, y, lanes.size()}, result, outcome);
    costs += std::exchange(stepper->costs, {});
    for (std::size_t k = 0; k < lanes.size(); ++k) {
      status[lanes[k]] = outcome[k];
      for (std::size_t i = 0; i * width < y.size(); ++i)
        y1[i * batch_width + lanes[k]] = result[i * width + k];
    }
  }

  Backend& backend_;
  Maker make_;
  std::unique_ptr<Evaluator> evaluator_;
  Linearisation l_;
  double reach_;
  std::unique_ptr<Stepper> simd_;
  std::unique_ptr<Stepper> krylov_;
};

}  // namespace

bool suits_mixed_backend(const Model& model, const BackendOptions& options) {
  return options.kind == BackendOptions::Kind::automatic &&
         options.krylov == BackendOptions::Krylov::automatic && model.size() <= simd_limit &&
         choose_backend(model, options) == BackendOptions::Kind::krylov;
}

std::unique_ptr<Backend> make_mixed_backend(const Model& model, const BackendOptions& options) {
  return std::make_unique<MixedBackend>(model, options);
}

bool is_mixed(const Backend& backend) {
  return dynamic_cast<const MixedBackend*>(&backend) != nullptr;
}

std::unique_ptr<Stepper> make_mixed_stepper(Backend& backend, const Scheme& scheme,
                                            const StepperOptions& options) {
  if (scheme.implicit) {
    const auto make = [=](Backend& on) { return make_implicit_stepper(on, *scheme.implicit, options); };
    if (dynamic_cast<MixedBackend&>(backend).has_sparse_factors()) return make(backend);
    return std::make_unique<MixedStepper>(backend, make, JacobianChoice::step, -infinity);
  }
  const Plan plan = (backend.model().autonomous ? scheme.autonomous_plan : scheme.plan).pruned(false);
  const auto make = [=](Backend& on) { return make_plan_stepper(on, plan, options); };
  const double reach = simd_reach(plan, backend.model().pattern);
  if (reach == infinity || Linearisation(backend, options.jacobian, true).is_vector()) return make(backend);
  return std::make_unique<MixedStepper>(backend, make, options.jacobian, reach);
}

}  // namespace stiffbench
