#include "reference/precise_flow.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "model/forcing.hpp"
#include "scheme/radau_tableau.hpp"
#include "solve/integrator.hpp"
#include "solve/pilot.hpp"
#include "step/stage_system.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

/// On the difference of one step and two half steps. Stiffness can lower the order to the number of stages,
/// so the half steps are better by 2^5 at least.
constexpr double tolerance = 1e-16;
constexpr double gain_of_halving = 31;
constexpr double newton_tolerance = 1e-17;
constexpr int most_iterations = 14;
class PreciseFlow final : public Flow {
 public:
  PreciseFlow(std::unique_ptr<Backend> backend, double looseness)
      : tolerance_(tolerance * looseness),
        backend_(std::move(backend)),
        model_(backend_->model()),
        width_(backend_->width()),
        size_(backend_->vector_size()),
        negligible_(negligible_size(model_)),
        evaluator_(backend_->make_evaluator()),
        system_(*backend_, *evaluator_, tableau_.a, tableau_.c, tableau_.a_low) {}

  [[nodiscard]] std::size_t width() const override { return width_; }
  [[nodiscard]] Backend& backend() const override { return *backend_; }

  void advance(FlowState& state, std::uint64_t most_steps, bool /*wants_error*/,
               const std::function<void()>& on_step) override {
    std::ranges::fill(state.error, 0.0);
    std::ranges::fill(proposal_, infinity);
    stalls_.fill({});
    for (std::uint64_t step = 0; choose_steps(state, step >= most_steps); ++step) {
      attempt(state);
      if (settle(state) && on_step) on_step();
      poll_or_stop();
    }
  }

 private:
  /// Sets h, 0 in the lanes that are done. Returns whether any is not.
  bool choose_steps(FlowState& state, bool out_of_steps) {
    bool any = false;
    for (std::size_t lane = 0; lane < width_; ++lane) {
      const DoubleDouble left = state.end.get(lane) - state.t.get(lane);
      const double distance = model_.direction() * left.hi;
      clock_.set(lane, model_.epoch == 0 ? state.t.get(lane) : state.t.get(lane) - model_.epoch);
      if (!model_.features.empty())
        proposal_[lane] =
            std::min(proposal_[lane], longest_step_at(model_, model_.features, clock_.hi[lane]));
      if (distance > 0 && (out_of_steps || stalls_[lane].stuck(proposal_[lane])))
        state.error[lane] = infinity;
      sound_[lane] = distance > 0 && state.error[lane] < infinity;
      lands_[lane] = 1.05 * proposal_[lane] >= distance;
      h_.set(lane, !sound_[lane] ? 0.0 : lands_[lane] ? left : model_.direction() * proposal_[lane]);
      half_h_.set(lane, {h_.hi[lane] / 2, h_.lo[lane] / 2});
      middle_t_.set(lane, clock_.get(lane) + half_h_.get(lane));
      any = any || sound_[lane];
    }
    return any;
  }

  /// Leaves one whole step in `whole_`, and two half steps in the last stage of `u_`.
  void attempt(const FlowState& state) {
    const Kernels& kernels = backend_->kernels();
    kernels.max_norm(state.y.hi, largest_);
    for (std::size_t lane = 0; lane < width_ && !model_.events.empty(); ++lane)
      largest_[lane] = largest_moving(model_, In(state.y.hi).subspan(lane), width_);
    for (std::size_t at = 0; at < floor_.size(); ++at) {
      floor_[at] = 1e-6 * largest_[at % width_] + negligible_;
      if (!delicate_.empty()) floor_[at] = std::min(floor_[at], delicate_[at / width_]);
    }
    evaluator_->jacobian(clock_.hi, state.y.hi, jacobian_);
    kernels.zero_if_not_finite(jacobian_);

    // Doubles are cheaper, and get the whole step nearly there.
    Costs ignored;
    system_.factor(h_.hi, jacobian_);
    system_.start();
    system_.converge({clock_.hi, h_.hi, state.y.hi, width_}, {}, ignored);
    z_.hi = system_.z;
    polish(clock_, h_, state.y);
    keep_end(whole_);

    system_.factor(half_h_.hi, jacobian_);
    guess_half(0);
    polish(clock_, half_h_, state.y);
    keep_end(middle_);
    if (!model_.smooth) measure_defect(state);
    guess_half(0.5);
    polish(middle_t_, half_h_, middle_);
  }

  void keep_end(PreciseArray& to) {
    std::ranges::copy(In(u_.hi).last(size_), to.hi.begin());
    std::ranges::copy(In(u_.lo).last(size_), to.lo.begin());
  }

  /// The increments of a half step, from the whole step's collocation polynomial.
  void guess_half(double start) {
    std::array<Term, reference_stages> terms{};
    for (std::size_t i = 0; i < reference_stages; ++i) {
      for (std::size_t j = 0; j < reference_stages; ++j) {
        terms[j] = {&system_.z[j * size_],
                    tableau_.basis(j, start + tableau_.c[i] / 2) - tableau_.basis(j, start)};
      }
      backend_->kernels().combine(terms, block(z_.hi, i, size_));
    }
  }

  /// Newton in double-doubles from the increments in `z_.hi`. A lane that does not converge is no longer
  /// sound.
  void polish(const PreciseArray& t, const PreciseArray& h, const PreciseArray& y) {
    const Kernels& kernels = backend_->kernels();
    std::array<double, batch_width> active{};
    std::ranges::fill(z_.lo, 0.0);
    kernels.correct_precise(system_.matrices(), x_, y, active, floor_, z_, u_,
                            system_.correction);  // only sets u
    std::ranges::copy(sound_, active.begin());
    for (std::size_t i = 0; i < reference_stages * width_ && !model_.autonomous; ++i) {
      stage_t_.set(i, t.get(i % width_) + tableau_.nodes[i / width_] * h.get(i % width_));
    }
    std::array<double, batch_width> previous{};
    for (int iteration = 1; std::ranges::count(active, 1.0) > 0; ++iteration) {
      for (std::size_t s = 0; s < reference_stages; ++s)
        evaluator_->rhs_precise(stage_t_.part(s, width_), u_.part(s, size_), f_.part(s, size_));
      kernels.residual_precise(system_.matrices(), h, f_, z_, x_);
      system_.solve(x_);
      kernels.correct_precise(system_.matrices(), x_, y, active, floor_, z_, u_, system_.correction);
      for (std::size_t lane = 0; lane < width_; ++lane) {
        if (active[lane] == 0) continue;
        const double change = system_.correction.relative[lane];
        const double before = std::exchange(previous[lane], change);
        const bool converged =
            change <= newton_tolerance || change * change <= newton_tolerance / 100 * (before - change);
        sound_[lane] =
            converged || (iteration < most_iterations && change < (iteration < 3 ? infinity : before));
        active[lane] = sound_[lane] && !converged ? 1 : 0;
      }
    }
  }

  /// A switch of f that is not held and comes before the first node escapes every stage, but shows in the
  /// defect at the start.
  void measure_defect(const FlowState& state) {
    const auto [gamma, filter] = system_.real_system();
    const PreciseOut f0 = f_.part(0, size_);
    evaluator_->rhs_precise(clock_, state.y, f0);
    std::array<Term, reference_stages + 1> terms{};
    for (std::size_t j = 0; j < reference_stages; ++j)
      terms[j] = {&z_.hi[j * size_], -tableau_.c[0] * tableau_.start_slope(j)};
    terms[reference_stages] = {f0.hi.data(), tableau_.c[0], half_h_.hi.data()};
    backend_->kernels().combine(terms, defect_);
    filter->solve(defect_);
  }

  /// Accepts or rejects each lane's step, and proposes its next. Returns whether any was accepted.
  bool settle(FlowState& state) {
    const std::size_t last = (reference_stages - 1) * size_;
    bool any_accepted = false;
    for (std::size_t lane = 0; lane < width_; ++lane) {
      if (h_.hi[lane] == 0) continue;
      double ratio = sound_[lane] ? 0 : infinity;
      double largest = 0;
      for (std::size_t at = lane; at < size_; at += width_) {
        const double gap = std::abs((u_.hi[last + at] - whole_.hi[at]) + (u_.lo[last + at] - whole_.lo[at])) +
                           std::abs(defect_[at]);
        const double allowed = tolerance_ * (std::max(std::abs(state.y.hi[at]), std::abs(whole_.hi[at])) +
                                             floor_[delicate_.empty() ? lane : at]);
        ratio = std::isnan(gap) ? infinity : std::max(ratio, gap / allowed);
        largest = std::max(largest, gap);
      }
      if (ratio > 1 || !lands_[lane])
        proposal_[lane] = std::abs(h_.hi[lane]) * std::clamp(0.8 * std::pow(ratio, -0.125), 0.15, 4.0);
      if (ratio > 1) {
        stalls_[lane].rejected();
        continue;
      }
      any_accepted = true;
      state.error[lane] += largest / (model_.smooth ? gain_of_halving : 1);
      const DoubleDouble t = lands_[lane] ? state.end.get(lane) : state.t.get(lane) + h_.get(lane);
      bool moved = t.hi != state.t.hi[lane];
      state.t.set(lane, t);
      for (std::size_t at = lane; at < size_; at += width_) {
        moved = moved || state.y.hi[at] != u_.hi[last + at];
        state.y.set(at, u_.get(last + at));
      }
      stalls_[lane].accepted(moved);
    }
    return any_accepted;
  }

  double tolerance_;
  std::unique_ptr<Backend> backend_;
  const Model& model_;
  std::size_t width_;
  std::size_t size_;
  double negligible_;
  std::vector<double> delicate_ = delicate_sizes(model_);
  RadauTableau tableau_{reference_stages};
  std::unique_ptr<Evaluator> evaluator_;
  StageSystem system_;

  // By lane.
  PreciseArray h_{width_};
  PreciseArray half_h_{width_};
  PreciseArray middle_t_{width_};
  PreciseArray clock_{width_};
  PreciseArray stage_t_{reference_stages * width_};
  Array proposal_ = Array(width_);
  Array largest_ = Array(width_);
  Array floor_ = Array(delicate_.empty() ? width_ : size_);  // or by state too
  std::array<bool, batch_width> sound_{};
  std::array<bool, batch_width> lands_{};
  std::array<StallDetector, batch_width> stalls_;

  Array jacobian_ = Array(backend_->jacobian_size());
  Array defect_ = Array(size_);
  PreciseArray whole_{size_};
  PreciseArray middle_{size_};
  PreciseArray z_{reference_stages * size_};
  PreciseArray u_{reference_stages * size_};
  PreciseArray f_{reference_stages * size_};
  Array x_ = Array(reference_stages * size_);
};

}  // namespace

std::unique_ptr<Flow> make_precise_flow(std::unique_ptr<Backend> backend, double looseness) {
  return std::make_unique<PreciseFlow>(std::move(backend), looseness);
}

}  // namespace stiffbench
