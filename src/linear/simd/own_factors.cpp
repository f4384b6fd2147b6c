#include "linear/simd/own_factors.hpp"

#include <algorithm>
#include <cmath>

#include "lanes/elimination_tapes.hpp"
#include "lanes/machine_code.hpp"
#include "lanes/one_lane.hpp"
#include "linear/library.hpp"

namespace stiffbench {
namespace {

/// A vector's worth of updates costs about this fraction of as many single ones. Short columns gain nothing.
constexpr double filled_fraction = 0.25;
constexpr std::size_t smallest_filled = 16;
/// Beyond these, supernodes and blocks make a library faster.
constexpr std::size_t largest_filled = 200;
constexpr std::size_t most_sparse_updates = 2'000'000;
/// A larger model may have this many for each state, as a band of 20 on each side has.
constexpr std::size_t most_updates_per_state = 400;
/// No list of updates may take over 200 MB. Without a library, that is the only limit.
constexpr std::size_t most_sparse_updates_alone = 50'000'000;
/// Longer code would outgrow the caches, and take long to write.
constexpr std::size_t most_assembled_operations = 100'000;
/// Of a pivot, against the two terms of its diagonal entry. Unlike the size of a multiplier, that does not
/// depend on the units of the states.
constexpr double most_pivot_growth = 64;

double filled_factor_work(std::size_t n) {
  return filled_fraction * std::pow(static_cast<double>(n), 3) / 3;
}

/// What is worked out once for a model's pattern.
struct Factoring {
  /// Null where the kernel does the work.
  struct Code {
    std::shared_ptr<const MachineCode> factor;
    std::shared_ptr<const MachineCode> solve;
  };

  explicit Factoring(const Model& model) {
    const std::size_t n = model.pattern.size();
    const auto budget = static_cast<double>(
        model.library != nullptr
            ? std::clamp(most_updates_per_state * n, most_sparse_updates, most_sparse_updates_alone)
            : most_sparse_updates_alone);
    const std::size_t most_updates =
        n < smallest_filled ? SIZE_MAX : static_cast<std::size_t>(std::min(filled_factor_work(n), budget));
    if (Elimination steps(model.pattern, most_updates); steps.pivots.size() == n) sparse = std::move(steps);
  }

  /// Empty if the matrix fills in.
  std::optional<Elimination> sparse;
  /// What a batch then takes, as it has no kernel for full columns.
  Once<Elimination> for_batches;
  /// By `machine_code_slot`, for a real and a complex shift.
  std::array<std::array<Once<Code>, 2>, 3> code;
};

const Factoring& factoring_of(const Model& model) {
  return model.derived.get<Factoring>([&] { return Factoring(model); });
}

class UnpivotedSystem : public LinearSystem {
 public:
  /// The real parts, by lanes.
  [[nodiscard]] virtual const double* reciprocal_pivot(std::size_t state) const = 0;
};

class SparseSystem final : public UnpivotedSystem {
 public:
  SparseSystem(const Kernels& kernels, const Elimination& steps, std::complex<double> shift,
               Factoring::Code code = {})
      : kernels_(kernels),
        steps_(steps),
        shift_(shift),
        code_(std::move(code)),
        constants_(elimination_constants(shift, kernels.width)),
        factors_(steps.entries * kernels.width * (complex() ? 2 : 1)) {}

  void factor(In h, In jacobians) override {
    if (!code_.factor) return kernels_.factor_sparse(steps_, shift_, h, jacobians, factors_);
    code_.factor->run(kernels_, constants_, h, jacobians, factors_, factor_scratch_);
  }
  void solve(Out x) override {
    if (!code_.solve) return kernels_.solve_sparse(steps_, complex(), factors_, x);
    code_.solve->run(kernels_, constants_, {}, factors_, x, solve_scratch_);
  }
  [[nodiscard]] const double* reciprocal_pivot(std::size_t state) const override {
    return &factors_[state * kernels_.width];
  }

 private:
  [[nodiscard]] bool complex() const { return shift_.imag() != 0; }

  const Kernels& kernels_;
  const Elimination& steps_;
  std::complex<double> shift_;
  Factoring::Code code_;
  Array constants_;
  Array factors_;
  Array factor_scratch_;
  Array solve_scratch_;
};

class FilledSystem final : public UnpivotedSystem {
 public:
  FilledSystem(const Backend& backend, std::complex<double> shift)
      : backend_(backend), shift_(shift), lu_{backend.model().size(), shift.imag() != 0} {
    if (lu_.size > largest_full_matrix) require_library(backend.model(), "factors that fill in so much");
    lu_.entries.resize(lu_.size * lu_.column_length());
    lu_.work.resize(2 * lu_.column_length());
  }

  void factor(In h, In jacobians) override {
    const std::complex<double> scale = -h[0] * shift_;
    const std::size_t column_length = lu_.column_length();
    const std::size_t imaginary = lu_.part_length();
    std::ranges::fill(lu_.entries, 0.0);
    backend_.model().pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
      lu_.entries[j * column_length + i] = scale.real() * jacobians[k];
      if (lu_.complex) lu_.entries[j * column_length + imaginary + i] = scale.imag() * jacobians[k];
    });
    for (std::size_t i = 0; i < lu_.size; ++i) lu_.entries[i * column_length + i] += 1;
    backend_.kernels().factor_filled(lu_);
  }
  void solve(Out x) override { backend_.kernels().solve_filled(lu_, x); }
  [[nodiscard]] const double* reciprocal_pivot(std::size_t state) const override {
    return &lu_.entries[state * lu_.column_length() + state];
  }

 private:
  const Backend& backend_;
  std::complex<double> shift_;
  FilledFactors lu_;
};

std::unique_ptr<UnpivotedSystem> unpivoted_system(const Backend& backend, std::complex<double> shift) {
  const Factoring& factoring = factoring_of(backend.model());
  if (!factoring.sparse && backend.width() == 1) return std::make_unique<FilledSystem>(backend, shift);
  if (!factoring.sparse) {
    return std::make_unique<SparseSystem>(
        backend.kernels(), factoring.for_batches.get([&] { return Elimination(backend.model().pattern); }),
        shift);
  }
  const Elimination& steps = *factoring.sparse;
  const Kernels& kernels = backend.kernels();
  const bool complex = shift.imag() != 0;
  const auto fits = [&](std::size_t products) {
    return (complex ? 4 : 1) * products <= most_assembled_operations;
  };
  const Factoring::Code& code = factoring.code[machine_code_slot(kernels)][complex ? 1 : 0].get([&] {
    return Factoring::Code{
        fits(steps.entries + steps.updates) ? assemble(factor_tape(steps, complex), kernels) : nullptr,
        fits(steps.entries) ? assemble(solve_tape(steps, complex), kernels) : nullptr};
  });
  return std::make_unique<SparseSystem>(kernels, steps, shift, code);
}

class CheckedSystem final : public LinearSystem {
 public:
  CheckedSystem(const Backend& backend, double shift,
                std::function<std::unique_ptr<LinearSystem>()> make_pivoted)
      : shift_(shift),
        width_(backend.width()),
        unpivoted_(unpivoted_system(backend, shift)),
        make_pivoted_(std::move(make_pivoted)),
        diagonal_(backend.model().size(), Elimination::fill) {
    backend.model().pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
      if (i == j) diagonal_[i] = k;
    });
  }

  void factor(In h, In jacobians) override {
    unpivoted_->factor(h, jacobians);
    in_use_ = 0;
    width_ == 1 ? check_pivots<1>(h, jacobians) : check_pivots<batch_width>(h, jacobians);
  }

  void solve(Out x) override {
    for (Pivoted& each : std::span(pivoted_).first(in_use_)) {
      each.x = lane_of(x, each.lane, width_);
      each.system->solve(each.x);
    }
    if (in_use_ < width_) unpivoted_->solve(x);
    for (const Pivoted& each : std::span(pivoted_).first(in_use_)) set_lane(x, each.lane, width_, each.x);
  }

  void report(std::span<Status> status) const override {
    for (const Pivoted& each : std::span(pivoted_).first(in_use_)) {
      if (each.lane < status.size()) each.system->report(status.subspan(each.lane, 1));
    }
  }

 private:
  struct Pivoted {
    std::unique_ptr<LinearSystem> system;
    std::size_t lane = 0;
    Array jacobian = {};
    Array x = {};
  };

  /// A pivot that is too small for its row and column shows in a later one that is too large.
  template <std::size_t Width>
  void check_pivots(In h, In jacobian) {
    static constexpr std::array<double, Width> zeros{};
    std::array<double, Width> faults{};
    for (std::size_t i = 0; i < diagonal_.size(); ++i) {
      const double* entry =
          diagonal_[i] == Elimination::fill ? zeros.data() : &jacobian[diagonal_[i] * Width];
      const double* reciprocal = unpivoted_->reciprocal_pivot(i);
      for (std::size_t lane = 0; lane < Width; ++lane) {
        const double shrinkage = (1 + std::abs(shift_ * h[lane] * entry[lane])) * std::abs(reciprocal[lane]);
        // In two parts, so that the loop has no branch.
        faults[lane] +=
            (shrinkage >= 1 / most_pivot_growth ? 0.0 : 1.0) + (shrinkage < 1 / epsilon ? 0.0 : 1.0);
      }
    }
    for (std::size_t lane = 0; lane < Width; ++lane) {
      if (faults[lane] == 0 || h[lane] == 0) continue;
      if (in_use_ == pivoted_.size()) pivoted_.push_back({make_pivoted_()});
      Pivoted& own = pivoted_[in_use_++];
      own.lane = lane;
      own.jacobian = lane_of(jacobian, lane, Width);
      own.system->factor(h.subspan(lane, 1), own.jacobian);
    }
  }

  double shift_;
  std::size_t width_;
  std::unique_ptr<UnpivotedSystem> unpivoted_;
  std::function<std::unique_ptr<LinearSystem>()> make_pivoted_;
  std::vector<Pivoted> pivoted_;
  std::size_t in_use_ = 0;
  std::vector<std::size_t> diagonal_;  // by state: its place in the pattern
};

}  // namespace

bool has_sparse_factors(const Model& model) {
  return factoring_of(model).sparse.has_value();
}

bool own_factors_pay(const Model& model) {
  return model.size() <= largest_filled || has_sparse_factors(model);
}

std::unique_ptr<LinearSystem> make_unpivoted_system(const Backend& backend, std::complex<double> shift) {
  return unpivoted_system(backend, shift);
}

std::unique_ptr<LinearSystem> make_checked_system(const Backend& backend, double shift,
                                                  std::function<std::unique_ptr<LinearSystem>()> pivoted) {
  return std::make_unique<CheckedSystem>(backend, shift, std::move(pivoted));
}

NewtonWork own_newton_work(const Model& model) {
  const auto count = [](std::size_t operations) { return static_cast<double>(operations); };
  const std::size_t n = model.size();
  const std::optional<Elimination>& sparse = factoring_of(model).sparse;
  // Where there is no count, each entry of the Jacobian stands for a term of f.
  const std::size_t least = n + model.pattern.nonzeros();
  return {.rhs = count(model.rhs_operations > 0 ? model.rhs_operations : 2 * least),
          .jacobian = count(std::max(model.jacobian_operations, 2 * least)),
          .factor = sparse ? count(sparse->updates + 3 * sparse->entries)
                           : filled_factor_work(n) + count(4 * n * n),
          .solve = sparse ? count(sparse->entries + 2 * n) : filled_fraction * count(n * n) + count(20 * n)};
}

}  // namespace stiffbench
