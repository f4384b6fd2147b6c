#include "linear/tangent_backend.hpp"

#include <algorithm>

#include "linear/block_matrix.hpp"
#include "linear/tangent_phi.hpp"

namespace stiffbench {
namespace {

/// Forward substitution through the blocks, all with the factors of the first.
class TangentSystem final : public LinearSystem {
 public:
  TangentSystem(const Backend& backend, const TangentBlocks& blocks, Matrix c,
                std::unique_ptr<LinearSystem> diagonal)
      : backend_(backend),
        blocks_(blocks),
        c_(std::move(c)),
        diagonal_(std::move(diagonal)),
        size_(backend.vector_size() / blocks.count()),
        values_(blocks.count()),
        first_(c_.rows() * size_),
        later_(first_.size()),
        products_(first_.size()) {}

  void factor(In h, In jacobians) override {
    h_.assign(h.begin(), h.end());
    jacobians_ = count_of(jacobians, backend_.jacobian_size());
    for (std::size_t b = 0; b < blocks_.count(); ++b) {
      const std::size_t each = blocks_.pattern(b).nonzeros() * h.size();
      values_[b].resize(jacobians_ * each);
      for (std::size_t j = 0; j < jacobians_; ++j)
        blocks_.values(b, h.size(), block(jacobians, j, backend_.jacobian_size()),
                       block(values_[b], j, each));
    }
    diagonal_->factor(h, values_[0]);
  }

  void solve(Out x) override {
    const bool in_place = blocks_.contiguous() && c_.rows() == 1;
    for (std::size_t b = 0; b < blocks_.count(); ++b) {
      const Out part = in_place ? block(x, b, size_) : b == 0 ? Out(first_) : Out(later_);
      if (!in_place) blocks_.gather(b, h_.size(), x, part);
      if (blocks_.coupled(b)) add_coupling(b, in_place ? x : Out(first_), part);
      diagonal_->solve(part);
      if (!in_place) blocks_.scatter(b, h_.size(), part, x);
    }
  }

  void report(std::span<Status> status) const override { diagonal_->report(status); }

 private:
  /// part_i += the sum of c_ij h K_j first_j.
  void add_coupling(std::size_t b, In first, Out part) {
    const Kernels& kernels = backend_.kernels();
    const std::size_t stages = c_.rows();
    for (std::size_t j = 0; j < stages; ++j) {
      const In coupling = block(values_[b], jacobians_ > 1 ? j : 0, values_[b].size() / jacobians_);
      kernels.multiply(blocks_.pattern(b), coupling, block(first, j, size_), block(products_, j, size_));
    }
    std::array<Term, most_coupled_stages + 1> terms;
    for (std::size_t i = 0; i < stages; ++i) {
      for (std::size_t j = 0; j < stages; ++j) terms[j] = {&products_[j * size_], c_(i, j), h_.data()};
      terms[stages] = {&part[i * size_]};
      kernels.combine(std::span(terms).first(stages + 1), block(part, i, size_));
    }
  }

  const Backend& backend_;
  const TangentBlocks& blocks_;
  Matrix c_;
  std::unique_ptr<LinearSystem> diagonal_;
  std::size_t size_;  // of one block of a vector
  Array h_;
  std::size_t jacobians_ = 1;
  std::vector<Array> values_;  // by block
  Array first_;
  Array later_;
  Array products_;
};

/// The blocks, and the back end for L. They come first, as the kernels are that back end's.
struct TangentCore {
  TangentCore(const Model& system, BackendOptions chosen, bool batched)
      : blocks(system),
        own(model_of_pattern(system.name, blocks.pattern(0), system.library)),
        options(std::move(chosen)) {
    // Multigrid needs the grid and the fields.
    own.space = system.space;
    own.variables = system.variables;
    own.variables.resize(system.variables.size() / blocks.count());
    options.kind = choose_backend(own, options);
    inner = make_backend(own, options, batched);
  }

  TangentBlocks blocks;
  Model own;
  BackendOptions options;
  std::unique_ptr<Backend> inner;
};

class TangentBackend final : private TangentCore, public Backend {
 public:
  TangentBackend(const Model& system, const BackendOptions& chosen, bool batched)
      : TangentCore(system, chosen, batched), Backend(system, inner->kernels()) {}

  std::unique_ptr<LinearSystem> make_system(const Matrix& c) override {
    return std::make_unique<TangentSystem>(*this, blocks, c, inner->make_system(c));
  }

  std::unique_ptr<LinearSystem> make_newton_system(std::complex<double> shift) override {
    return std::make_unique<TangentSystem>(*this, blocks, real_form(shift), inner->make_newton_system(shift));
  }

  std::unique_ptr<PhiFunctions> make_phi(std::vector<PhiArgument> arguments) override {
    return make_tangent_phi(*inner, options, blocks, arguments);
  }

  [[nodiscard]] bool allows_full_matrices() const override { return inner->allows_full_matrices(); }
  [[nodiscard]] bool divides_by_l() const override { return inner->divides_by_l(); }

  Backend& single() override {
    if (width() == 1) return *this;
    if (!single_) single_ = make_tangent_backend(model(), options, false);
    return *single_;
  }

 private:
  std::unique_ptr<Backend> single_;
};

}  // namespace

std::unique_ptr<Backend> make_tangent_backend(const Model& system, const BackendOptions& options,
                                              bool batched) {
  return std::make_unique<TangentBackend>(system, options, batched);
}

}  // namespace stiffbench
