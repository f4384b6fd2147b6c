#include "linear/simd/tabulated_phi.hpp"

#include <algorithm>

namespace stiffbench {
namespace {

class TabulatedPhi final : public PhiFunctions {
 public:
  TabulatedPhi(std::unique_ptr<PhiFunctions> actions, std::size_t n, std::size_t arguments)
      : actions_(std::move(actions)), n_(n), tables_(arguments) {}

  void prepare(In h, In jacobian) override {
    actions_->prepare(h, jacobian);
    for (Table& table : tables_) {
      table.uses = 0;
      for (Array& matrix : table.phi) matrix.clear();
    }
  }

  void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& costs) override {
    Table& table = tables_[argument];
    if (++table.uses <= n_) return actions_->apply(argument, w, out, costs);
    std::ranges::fill(out, 0.0);
    for (std::size_t k = w.size(); k-- > 0;) {
      if (w[k] == nullptr) continue;
      if (table.phi[k].empty()) form(argument, k, costs);
      for (std::size_t j = 0; j < n_; ++j) {
        const In column = block(table.phi[k], j, n_);
        const double weight = w[k][j];
        for (std::size_t i = 0; i < n_; ++i) out[i] += column[i] * weight;
      }
      ++costs.matvecs;
    }
  }

 private:
  struct Table {
    std::size_t uses = 0;
    std::array<Array, highest_phi + 1> phi;  // by columns; empty until formed
  };

  void form(std::size_t argument, std::size_t k, Costs& costs) {
    Array& matrix = tables_[argument].phi[k];
    matrix.resize(n_ * n_);
    Array unit(n_);
    std::array<const double*, highest_phi + 1> w{};
    w[k] = unit.data();
    for (std::size_t j = 0; j < n_; ++j) {
      unit[j] = 1;
      actions_->apply(argument, std::span(w).first(k + 1), block(matrix, j, n_), costs);
      unit[j] = 0;
    }
  }

  std::unique_ptr<PhiFunctions> actions_;
  std::size_t n_;
  std::vector<Table> tables_;  // by argument
};

}  // namespace

std::unique_ptr<PhiFunctions> tabulate_phi(std::unique_ptr<PhiFunctions> actions, std::size_t n,
                                           std::size_t arguments) {
  return std::make_unique<TabulatedPhi>(std::move(actions), n, arguments);
}

}  // namespace stiffbench
