#include "linear/diagonal.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {
namespace {

using ScalarPhis = std::array<double, highest_phi + 1>;

constexpr auto over_factorial = [] {
  std::array<double, 48> table{1};
  for (std::size_t k = 1; k < table.size(); ++k) table[k] = table[k - 1] / static_cast<double>(k);
  return table;
}();

/// phi_0(z) to phi_highest(z). The recurrence phi_k = 1/k! + z phi_(k+1) is stable upward from exp where |z|
/// is large, and downward from the series where it is small.
void scalar_phis(double z, std::size_t highest, ScalarPhis& phi) {
  if (!std::isfinite(z)) return phi.fill(not_a_number);
  if (highest == 0 || 2 * std::abs(z) > static_cast<double>(highest + 1)) {
    phi[0] = std::exp(z);
    for (std::size_t k = 0; k < highest; ++k) phi[k + 1] = (phi[k] - over_factorial[k]) / z;
    return;
  }
  const double negligible = epsilon / 8 * over_factorial[highest];
  double tail = 0;
  double power = z;
  for (std::size_t m = highest + 1; std::abs(power) * over_factorial[m] > negligible; ++m, power *= z)
    tail += power * over_factorial[m];
  phi[highest] = over_factorial[highest] + tail;
  for (std::size_t k = highest; k-- > 0;) phi[k] = over_factorial[k] + z * phi[k + 1];
}

class DiagonalPhi final : public PhiFunctions {
 public:
  DiagonalPhi(const Backend& backend, std::vector<PhiArgument> arguments) : arguments_(std::move(arguments)) {
    for (const PhiArgument& argument : arguments_)
      phi_.emplace_back(argument.highest + 1, Array(backend.vector_size()));
  }

  void prepare(In h, In diagonal) override {
    ScalarPhis values{};
    for (std::size_t a = 0; a < arguments_.size(); ++a) {
      const PhiArgument& argument = arguments_[a];
      for (std::size_t row = 0; row < diagonal.size(); row += h.size()) {
        for (std::size_t lane = 0; lane < h.size(); ++lane) {
          scalar_phis(argument.g * h[lane] * diagonal[row + lane], argument.highest, values);
          for (std::size_t k = 0; k <= argument.highest; ++k) phi_[a][k][row + lane] = values[k];
        }
      }
    }
  }

  void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& /*costs*/) override {
    std::ranges::fill(out, 0.0);
    for (std::size_t k = w.size(); k-- > 0;) {
      if (w[k] == nullptr) continue;
      const Array& phi = phi_[argument][k];
      for (std::size_t i = 0; i < out.size(); ++i) out[i] += phi[i] * w[k][i];
    }
  }

 private:
  std::vector<PhiArgument> arguments_;
  std::vector<std::vector<Array>> phi_;  // by argument and k
};

class DiagonalSystem final : public LinearSystem {
 public:
  DiagonalSystem(const Backend& backend, double g)
      : g_(g), pivots_(backend.vector_size()), singular_(backend.width()) {}

  void factor(In h, In diagonal) override {
    std::fill(singular_.begin(), singular_.end(), false);
    for (std::size_t row = 0; row < diagonal.size(); row += h.size()) {
      for (std::size_t lane = 0; lane < h.size(); ++lane) {
        const double pivot = 1 - g_ * h[lane] * diagonal[row + lane];
        pivots_[row + lane] = std::isfinite(pivot) ? pivot : not_a_number;
        if (pivot == 0) singular_[lane] = true;
      }
    }
  }

  void solve(Out x) override { std::ranges::transform(x, pivots_, x.begin(), std::divides<>()); }

  void report(std::span<Status> status) const override {
    for (std::size_t lane = 0; lane < status.size(); ++lane)
      status[lane] = singular_[lane] ? Status::singular : status[lane];
  }

 private:
  double g_;
  Array pivots_;
  std::vector<bool> singular_;  // by lane
};

}  // namespace

std::unique_ptr<PhiFunctions> make_diagonal_phi(const Backend& backend, std::vector<PhiArgument> arguments) {
  return std::make_unique<DiagonalPhi>(backend, std::move(arguments));
}

std::unique_ptr<LinearSystem> make_diagonal_system(const Backend& backend, double g) {
  return std::make_unique<DiagonalSystem>(backend, g);
}

}  // namespace stiffbench
