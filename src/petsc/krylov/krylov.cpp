#include "petsc/krylov/krylov.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "petsc/krylov/mfn_action.hpp"
#include "petsc/krylov/shift_invert.hpp"
#include "petsc/krylov/solver_choice.hpp"
#include "petsc/lapack.hpp"
#include "petsc/runtime.hpp"

namespace stiffbench {
namespace {

using Method = BackendOptions::Krylov;

constexpr double rounding_allowance = 1e-10;
constexpr double shift_factor = 0.1;
constexpr double overflowing_rate = 700;
constexpr double growing_rate = 30;  // shift-and-invert would take faster growth for decay
/// The norm that MFN can cross in one piece if the modes decay, and if they oscillate.
constexpr std::array mfn_reach{3000.0, 40.0};
constexpr double most_pieces = 300;
// Typical of shift-and-invert, and of a Rosenbrock scheme.
constexpr double solves_per_action = 20;
constexpr double solves_per_step = 6;

/// The norm of gZ up to which MFN is cheaper than a factorisation, as measured on the Brusselator.
double mfn_crossover(std::size_t n) {
  return std::clamp(static_cast<double>(n) / 8, 60.0, mfn_reach[0]);
}

class KrylovPhi final : public PhiFunctions {
 public:
  KrylovPhi(const Pattern& pattern, std::vector<PhiArgument> arguments, const BackendOptions& options,
            const SolverChoice& solvers)
      : arguments_(std::move(arguments)),
        solvers_(solvers),
        options_(options),
        floor_(std::max(options.krylov_tolerance, rounding_allowance)),
        z_(pattern),
        mfn_(pattern, options.krylov_tolerance),
        x_(Augmented::size_for(pattern.size())) {}

  void prepare(In h, In jacobian) override {
    z_.set(h[0], jacobian);
    failed_ = false;
    for (Direction& direction : directions_) {
      direction.growth.reset();
      if (direction.shift_invert) direction.shift_invert->reset();
    }
  }

  void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& costs) override {
    Augmented problem{z_, arguments_[argument].g, w};
    double input_size = 0;
    for (std::size_t k = 0; k < w.size(); ++k) input_size += length(problem.input(k));
    const bool sound = !failed_ && std::isfinite(input_size + z_.norm());
    if (sound && input_size == 0) return (void)std::ranges::fill(out, 0.0);
    if (sound && solve(problem, costs) && (w.size() > 1 || refine_decay(problem, costs)))
      return (void)std::copy_n(x_.begin(), out.size(), out.begin());
    failed_ = failed_ || sound;
    std::ranges::fill(out, not_a_number);
  }

  void report(std::span<Status> status) const override {
    if (failed_) status[0] = Status::krylov_failed;
  }

 private:
  /// What the arguments of one sign share.
  struct Direction {
    std::optional<double> growth;
    std::unique_ptr<ShiftInvertAction> shift_invert;
  };

  [[nodiscard]] double length(In x) const { return two_norm(z_.group(), x); }

  bool solve(Augmented& problem, Costs& costs) {
    const double norm = std::abs(problem.g) * z_.norm();
    const bool automatic = options_.krylov == Method::automatic;
    const bool mfn_first =
        automatic ? norm <= mfn_crossover(z_.pattern().whole_size()) : options_.krylov == Method::mfn;
    if (grows(problem.g, overflowing_rate, costs)) return false;
    if (mfn_first && by_mfn(problem, norm / mfn_reach[0], costs)) return true;
    if (options_.krylov != Method::mfn && !grows(problem.g, growing_rate, costs) &&
        by_shift_invert(problem, costs))
      return true;
    return options_.krylov != Method::shift_invert && by_mfn(problem, 1 + norm / mfn_reach[1], costs);
  }

  /// An exponential's error is small against its input. If the result is far smaller, it is taken again in
  /// two halves, so that the first half's error decays in the second.
  bool refine_decay(const Augmented& whole, Costs& costs) {
    const In result = In(x_).first(z_.size());
    const double start_size = length(whole.input(0));
    if (length(result) > start_size / 1000) return true;
    Augmented first{z_, whole.g / 2, whole.w};
    if (!solve(first, costs)) return false;
    if (length(result) < 1e-280) return true;
    const Array middle(result.begin(), result.end());
    const std::array inputs{middle.data()};
    Augmented second{z_, whole.g / 2, inputs};
    return solve(second, costs);
  }

  bool by_mfn(Augmented& problem, double pieces, Costs& costs) {
    if (pieces > most_pieces) return false;
    // A vector that Z stretches by s comes out of phi1 about s times smaller if all of it is stiff, and about
    // sqrt(s) times if it has some of every mode.
    double scale = 0;
    for (std::size_t k = 1; k < problem.w.size(); ++k) {
      const double size = length(problem.input(k));
      if (size == 0) continue;
      const Out image = Out(x_).first(z_.size());
      z_.multiply(problem.input(k), image);
      ++costs.matvecs;
      scale = std::max(scale, size / std::pow(1 + std::abs(problem.g) * length(image) / size, 0.6));
    }
    return checked(problem, scale,
                   [&] { return mfn_.solve(problem, 1 + static_cast<std::size_t>(pieces), x_, costs); });
  }

  bool by_shift_invert(Augmented& problem, Costs& costs) {
    auto& action = direction(problem.g).shift_invert;
    if (!action) {
      double farthest = problem.g;
      double solves = 0;
      for (const PhiArgument& argument : arguments_) {
        farthest = argument.g / farthest > 1 ? argument.g : farthest;
        solves += argument.lasting ? infinity : solves_per_action * static_cast<double>(argument.actions);
      }
      action =
          std::make_unique<ShiftInvertAction>(z_, solvers_.make_system(Matrix::identity(1), solves),
                                              shift_factor * farthest, options_.krylov_tolerance, floor_);
    }
    const double scale = problem.w.size() > 1 ? action->estimate_scale(problem, costs) : 0;
    return checked(problem, scale, [&] { return action->solve(problem, x_, costs); });
  }

  /// The error is small against the scale, so a result far below the scale is computed again with a better
  /// one.
  template <class Solve>
  bool checked(Augmented& problem, double scale, Solve solve) {
    const double start_size = length(problem.input(0));
    if (scale == 0) {
      for (std::size_t k = 0; k < problem.w.size(); ++k) scale += length(problem.input(k));
    }
    for (int attempt = 0; attempt < 3 && std::isfinite(scale); ++attempt) {
      problem.scale = std::max(scale, start_size);
      if (!solve() || !problem.accepts(x_, floor_)) return false;
      scale = std::max(start_size, length(In(x_).first(z_.size())));
      if (scale > problem.scale / 1000 || scale == 0) return true;
    }
    return false;
  }

  Direction& direction(double g) { return directions_[g > 0 ? 0 : 1]; }

  /// Whether gZ evidently has an eigenvalue with a real part above `rate`.
  bool grows(double g, double rate, Costs& costs) {
    if (z_.growth_bound(g) <= rate) return false;
    std::optional<double>& growth = direction(g).growth;
    if (!growth) growth = z_.group().max(probe_growth(g > 0 ? 1 : -1, costs));
    return std::abs(g) * *growth > rate;
  }

  /// The rightmost Ritz value of sign Z, less twice its residual. A few plain Arnoldi steps find the outer
  /// eigenvalues, and those are the ones that shift-and-invert cannot see.
  double probe_growth(double sign, Costs& costs) {
    Arnoldi arnoldi(z_.group(), z_.size(), 20);
    std::minstd_rand generator(1);
    generator.discard(z_.pattern().part.first());
    Array start(z_.size());
    for (double& value : start) value = static_cast<double>(generator() % 1001) - 500.5;
    arnoldi.start(start);
    for (; arnoldi.can_step(); ++costs.matvecs) {
      if (!arnoldi.step([&](In x, Out out) { z_.multiply(x, out); })) return infinity;
    }
    const std::size_t m = arnoldi.steps();
    const auto ritz = lapack::eigensystem(sign * arnoldi.projection(m));
    if (!ritz) return infinity;
    double rightmost = 0;
    for (std::size_t i = 0; i < m; ++i) {
      if (ritz->values[i].imag() < 0) continue;
      const double last =
          std::hypot(ritz->vectors(m - 1, i), ritz->values[i].imag() > 0 ? ritz->vectors(m - 1, i + 1) : 0);
      rightmost = std::max(rightmost, ritz->values[i].real() - 2 * arnoldi.remainder() * last);
    }
    return rightmost;
  }

  std::vector<PhiArgument> arguments_;
  const SolverChoice& solvers_;
  BackendOptions options_;
  double floor_;
  StepMatrix z_;
  MfnAction mfn_;
  std::array<Direction, 2> directions_;
  Array x_;
  bool failed_ = false;
};

class KrylovBackend final : public Backend {
 public:
  KrylovBackend(const Model& model, const BackendOptions& options)
      : Backend(model, kernels_for(options.set, 1)), options_(options), solvers_(model, options) {
    require_petsc();
  }

  std::unique_ptr<LinearSystem> make_system(const Matrix& c) override {
    return solvers_.make_system(c, solves_per_step);
  }

  std::unique_ptr<LinearSystem> make_newton_system(std::complex<double> shift) override {
    return solvers_.make_newton_system(shift);
  }

  std::unique_ptr<PhiFunctions> make_phi(std::vector<PhiArgument> arguments) override {
    return std::make_unique<KrylovPhi>(model().pattern, std::move(arguments), options_, solvers_);
  }

  [[nodiscard]] bool allows_full_matrices() const override { return false; }

 private:
  BackendOptions options_;
  SolverChoice solvers_;
};

}  // namespace

std::unique_ptr<Backend> make_krylov_backend(const Model& model, const BackendOptions& options) {
  return std::make_unique<KrylovBackend>(model, options);
}

}  // namespace stiffbench
