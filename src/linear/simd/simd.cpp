#include "linear/simd/simd.hpp"

#include <algorithm>

#include "linear/block_matrix.hpp"
#include "linear/library.hpp"
#include "linear/simd/own_factors.hpp"
#include "linear/simd/simd_phi.hpp"
#include "linear/simd/tabulated_phi.hpp"

namespace stiffbench {
namespace {

class PivotedSystem final : public LinearSystem {
 public:
  PivotedSystem(const Backend& backend, Matrix c) : backend_(backend), c_(std::move(c)) {
    lu_.size = c_.rows() * backend.model().size();
    if (backend.model().size() > simd_limit && lu_.size > largest_full_matrix)
      require_library(backend.model(), "factors with pivoting, as coupled stages or a small pivot need");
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

class SimdBackend final : public Backend {
 public:
  using Backend::Backend;

  std::unique_ptr<LinearSystem> make_system(const Matrix& c) override {
    if (c.rows() > 1) return std::make_unique<PivotedSystem>(*this, c);
    return make_checked_system(*this, c(0, 0),
                               [this, c] { return std::make_unique<PivotedSystem>(single(), c); });
  }

  std::unique_ptr<LinearSystem> make_newton_system(std::complex<double> shift) override {
    return make_unpivoted_system(*this, shift);
  }

  [[nodiscard]] std::optional<NewtonWork> newton_work() const override { return own_newton_work(model()); }

  std::unique_ptr<PhiFunctions> make_phi(std::vector<PhiArgument> arguments) override {
    if (model().size() > simd_limit) require_library(model(), "the phi functions of an exponential scheme");
    auto actions = make_simd_phi(*this, arguments);
    if (width() > 1 || std::ranges::none_of(arguments, &PhiArgument::lasting)) return actions;
    return tabulate_phi(std::move(actions), model().size(), arguments.size());
  }

  Backend& single() override {
    if (width() == 1) return *this;
    if (!single_) single_ = make_simd_backend(model(), kernels_for(kernels().set, 1));
    return *single_;
  }

 private:
  std::unique_ptr<Backend> single_;
};

}  // namespace

std::unique_ptr<Backend> make_simd_backend(const Model& model, const Kernels& kernels) {
  return std::make_unique<SimdBackend>(model, kernels);
}

}  // namespace stiffbench
