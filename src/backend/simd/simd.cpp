#include "backend/simd/simd.hpp"

#include <algorithm>
#include <cmath>

#include "backend/block_matrix.hpp"

namespace stiffbench {
namespace {

class PivotedSystem final : public LinearSystem {
 public:
  PivotedSystem(const Backend& backend, Matrix c) : backend_(backend), c_(std::move(c)) {
    lu_.size = c_.rows() * backend.model().size();
    lu_.entries.resize(lu_.size * lu_.size * backend.width());
    lu_.swaps.resize(lu_.entries.size());
    lu_.singular.resize(backend.width());
  }

  void factor(In h, In jacobians) override {
    const std::size_t width = backend_.width();
    const auto entry = [&](std::size_t row, std::size_t column) {
      return block(lu_.entries, row * lu_.size + column, width);
    };
    std::ranges::fill(lu_.entries, 0.0);
    for (std::size_t i = 0; i < lu_.size; ++i) std::ranges::fill(entry(i, i), 1.0);
    for_each_block_entry(
        backend_.model().pattern, c_, count_of(jacobians, backend_.jacobian_size()),
        [&](std::size_t row, std::size_t column, double c, std::size_t k) {
          const Out out = entry(row, column);
          const std::array terms{Term{out.data()}, Term{&jacobians[k * width], -c, h.data()}};
          backend_.kernels().combine(terms, out);
        });
    backend_.kernels().factor_dense(lu_);
  }

  void solve(Out x) override { backend_.kernels().solve_dense(lu_, x); }

  void report(std::span<Status> status) const override {
    for (std::size_t lane = 0; lane < status.size(); ++lane) {
      if (lu_.singular[lane] != 0) status[lane] = Status::singular;
    }
  }

 private:
  const Backend& backend_;
  Matrix c_;
  DenseFactors lu_;
};

class SparseSystem final : public LinearSystem {
 public:
  SparseSystem(const Kernels& kernels, const Elimination& steps, std::complex<double> shift)
      : kernels_(kernels),
        steps_(steps),
        shift_(shift),
        factors_(steps.entries * kernels.width * (complex() ? 2 : 1)) {}

  void factor(In h, In jacobians) override { kernels_.factor_sparse(steps_, shift_, h, jacobians, factors_); }
  void solve(Out x) override { kernels_.solve_sparse(steps_, complex(), factors_, x); }

 private:
  [[nodiscard]] bool complex() const { return shift_.imag() != 0; }

  const Kernels& kernels_;
  const Elimination& steps_;
  std::complex<double> shift_;
  Array factors_;
};

class SimdPhi final : public PhiFunctions {
 public:
  SimdPhi(const Backend& backend, const std::vector<PhiArgument>& arguments)
      : backend_(backend), norm_(backend.width()), scratch_(backend.vector_size()) {
    // Arguments that differ by a power of two share the doublings of the largest.
    const auto mantissa = [](double g) { return std::ldexp(g, -std::ilogb(g)); };
    for (const PhiArgument& argument : arguments) {
      auto chain =
          std::ranges::find(chains_, mantissa(argument.g), [&](const PhiChain& c) { return mantissa(c.g); });
      const bool is_new = chain == chains_.end();
      if (is_new) chain = chains_.emplace(chain);
      if (is_new || std::abs(argument.g) > std::abs(chain->g)) chain->g = argument.g;
      chain->pattern = &backend.model().pattern;
      chain->reused = !is_new || argument.actions > 1;
      uses_.emplace_back(static_cast<std::size_t>(chain - chains_.begin()), argument.g);
    }
  }

  void prepare(In h, In jacobian) override {
    backend_.kernels().one_norm(backend_.model().pattern, jacobian, scratch_, norm_);
    for (PhiChain& chain : chains_) {
      chain.h = h;
      chain.jacobian = jacobian;
      chain.jacobian_norm = norm_;
      std::ranges::fill(chain.depth, 0);
    }
  }

  void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& costs) override {
    const auto [index, g] = uses_[argument];
    costs.matvecs += static_cast<std::uint64_t>(
        backend_.kernels().phi_action(chains_[index], g / chains_[index].g, w, out));
  }

 private:
  const Backend& backend_;
  std::vector<PhiChain> chains_;
  std::vector<std::pair<std::size_t, double>> uses_;  // by argument: its chain and its g
  Array norm_;
  Array scratch_;
};

class SimdBackend final : public Backend {
 public:
  using Backend::Backend;

  std::unique_ptr<LinearSystem> make_system(const Matrix& c) override {
    return std::make_unique<PivotedSystem>(*this, c);
  }

  std::unique_ptr<LinearSystem> make_newton_system(std::complex<double> shift) override {
    if (!elimination_) elimination_.emplace(model().pattern);
    return std::make_unique<SparseSystem>(kernels(), *elimination_, shift);
  }

  std::unique_ptr<PhiFunctions> make_phi(std::vector<PhiArgument> arguments) override {
    return std::make_unique<SimdPhi>(*this, arguments);
  }

  Backend& single() override {
    if (width() == 1) return *this;
    if (!single_) single_ = make_simd_backend(model(), kernels_for(kernels().set, 1));
    return *single_;
  }

 private:
  std::optional<Elimination> elimination_;
  std::unique_ptr<Backend> single_;
};

}  // namespace

std::unique_ptr<Backend> make_simd_backend(const Model& model, const Kernels& kernels) {
  return std::make_unique<SimdBackend>(model, kernels);
}

}  // namespace stiffbench
