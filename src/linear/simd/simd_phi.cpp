#include "linear/simd/simd_phi.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace stiffbench {
namespace {

using Lanes = std::array<double, batch_width>;

constexpr double substep_norm = 1.99;  // the kernel sums the series directly up to 2
constexpr double most_substeps = 64;   // each adds a rounding

/// Whether the model's full matrices are doubled one at a time, and not interleaved.
bool kept_apart(const Backend& backend) {
  return backend.model().size() >= (backend.width() == 1 ? 7 : 16);
}

/// The norm up to which substeps are cheaper than doublings; 0 if they are never worth their bookkeeping.
double substep_reach(const Backend& backend, std::size_t actions) {
  const auto n = static_cast<double>(backend.model().size());
  const auto nonzeros = static_cast<double>(backend.model().pattern.nonzeros());
  // Roughly in cycles of AVX-512 for one lane. The processor has no say, so that all give the same bits.
  const double doubling = 16 * (nonzeros + n) * (1 + n / 13) + n * n * n / 10;
  const double substep = (backend.width() == 1 ? 40 : 5) * (nonzeros + 2.4 * n);
  const double substeps = doubling / (substep * static_cast<double>(actions));
  if (substeps < 5 && !kept_apart(backend)) return 0;
  return substep_norm * std::clamp(substeps, 1.0, most_substeps);
}

class SimdPhi final : public PhiFunctions {
 public:
  SimdPhi(const Backend& backend, const Pattern& pattern, const std::vector<PhiArgument>& arguments)
      : backend_(backend),
        width_(backend.width()),
        apart_(kept_apart(backend)),
        norm_(width_),
        power_norm_(width_),
        scratch_(pattern.size() * width_),
        sums_(4 * backend.vector_size()) {
    // Arguments that differ by a power of two share the doublings of the largest.
    const auto mantissa = [](double g) { return std::ldexp(g, -std::ilogb(g)); };
    for (const PhiArgument& argument : arguments) {
      auto family = std::ranges::find(families_, mantissa(argument.g),
                                      [&](const Family& f) { return mantissa(f.chain.g); });
      if (family == families_.end()) family = families_.emplace(family);
      if (family->actions == 0 || std::abs(argument.g) > std::abs(family->chain.g))
        family->chain.g = argument.g;
      family->actions += argument.actions;
      family->highest = std::max(family->highest, argument.highest);
      family->reach = substep_reach(backend, family->actions);
      family->chain.pattern = &pattern;
      family->chain.blocks = pattern.size() / backend.model().size();
      family->chain.reused = family->actions > 1 || argument.lasting;
      uses_.emplace_back(static_cast<std::size_t>(family - families_.begin()), argument.g);
    }
  }

  void prepare(In h, In jacobian) override {
    h_ = h;
    const Pattern& pattern = backend_.model().pattern;
    backend_.kernels().one_norm(pattern, jacobian, Out(scratch_).first(backend_.vector_size()), norm_);
    bool any_left_out = false;
    for (Family& family : families_) {
      PhiChain& chain = family.chain;
      chain.h = h;
      chain.jacobian = jacobian;
      chain.jacobian_norm = norm_;
      std::ranges::fill(chain.depth, 0);
      for (DoublingChain& lane : family.doublings) lane.depth = 0;
      if (family.reach == 0) continue;
      family.left_out = 0;
      for (std::size_t lane = 0; lane < width_; ++lane) {
        const double norm = std::abs(chain.g * h[lane]) * norm_[lane];
        const bool left_out = norm > substep_norm && (apart_ ? norm < infinity : norm <= family.reach);
        family.h[lane] = left_out ? 0 : h[lane];
        family.left_out += left_out ? 1 : 0;
      }
      chain.h = In(family.h).first(width_);
      any_left_out = any_left_out || family.left_out > 0;
    }
    if (apart_ && any_left_out) backend_.kernels().power_norm(pattern, jacobian, norm_, sums_, power_norm_);
  }

  void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& costs) override {
    const auto [index, g] = uses_[argument];
    Family& family = families_[index];
    if (family.left_out < width_) act(family.chain, g / family.chain.g, w, out, costs);
    if (family.left_out == 0) return;
    Lanes substeps{};
    for (std::size_t lane = 0; lane < width_; ++lane) {
      if (family.h[lane] != 0 || h_[lane] == 0) continue;
      bound_[lane] = bound(g, lane);
      const double norm = std::abs(g * h_[lane]) * bound_[lane];
      if (apart_ && norm > substep_norm && norm * std::abs(family.chain.g / g) > family.reach) {
        costs.matvecs += double_lane(family, lane, g, w, out);
      } else {
        substeps[lane] = std::ceil(norm / substep_norm);
      }
    }
    take_substeps(family, substeps, g, w, out, costs);
  }

 private:
  struct Family {
    PhiChain chain;
    std::vector<DoublingChain> doublings;  // by lane, or one for all if nothing is reused
    std::size_t actions = 0;
    std::size_t highest = 0;
    double reach = 0;
    Lanes h{};                 // 0 in the lanes that `chain` leaves out
    std::size_t left_out = 0;  // how many those are
  };

  /// What stands in for the norm of L. The power norm holds only for late terms of a series, so it may not
  /// make that of g h L end early.
  [[nodiscard]] double bound(double g, std::size_t lane) const {
    if (!apart_) return norm_[lane];
    return std::min(norm_[lane], std::max(power_norm_[lane], 1 / std::abs(g * h_[lane])));
  }

  std::size_t double_lane(Family& family, std::size_t lane, double g, std::span<const double* const> w,
                          Out out) {
    const PhiChain& all = family.chain;
    if (!shape_) shape_ = backend_.kernels().exponential_shape(*all.pattern);
    family.doublings.resize(all.reused ? width_ : 1);
    DoublingChain& chain = family.doublings[all.reused ? lane : 0];
    if (!all.reused || chain.depth == 0) {
      chain.shape = &*shape_;
      chain.jacobian = &all.jacobian[lane];
      chain.scale = all.g * h_[lane];
      chain.norm = std::abs(chain.scale) * bound_[lane];
      chain.highest = family.highest;
      chain.steps = std::bit_floor(std::clamp<std::size_t>(shape_->size() / family.actions, 2, 32));
      chain.reused = all.reused;
      chain.depth = 0;
    }
    std::array<const double*, highest_phi + 1> inputs{};
    for (std::size_t k = 0; k < w.size(); ++k) inputs[k] = w[k] != nullptr ? w[k] + lane : nullptr;
    return backend_.kernels().phi_by_doubling(chain, g / all.g, std::span(inputs).first(w.size()),
                                              &out[lane]);
  }

  void act(PhiChain& chain, double fraction, std::span<const double* const> w, Out out, Costs& costs) const {
    costs.matvecs += static_cast<std::uint64_t>(backend_.kernels().phi_action(chain, fraction, w, out));
  }

  /// The sum is x(1) of x' = A x + sum of w_k t^(k-1)/(k-1)!, from w_0. Overwrites the lanes that take
  /// substeps.
  void take_substeps(const Family& family, const Lanes& count, double g, std::span<const double* const> w,
                     Out out, Costs& costs) {
    const auto most = static_cast<int>(std::ranges::max(count));
    if (most == 0) return;
    vectors_.resize(std::max(vectors_.size(), w.size()), scratch_);
    Array& x = vectors_[0];
    w[0] != nullptr ? (void)std::copy_n(w[0], x.size(), x.begin()) : (void)std::ranges::fill(x, 0.0);
    Lanes length{};
    Lanes h{};
    series_.pattern = family.chain.pattern;
    series_.blocks = family.chain.blocks;
    series_.jacobian = family.chain.jacobian;
    series_.jacobian_norm = bound_;
    series_.h = h;
    series_.g = g;
    std::array<const double*, highest_phi + 1> inputs{};
    for (int step = 0; step < most; ++step) {
      for (std::size_t lane = 0; lane < width_; ++lane) {
        length[lane] = step < count[lane] ? 1 / count[lane] : 0;
        h[lane] = h_[lane] * length[lane];
      }
      for (std::size_t k = 1; k < w.size(); ++k) shift_input(w.subspan(k), k, length, step, vectors_[k]);
      for (std::size_t k = 0; k < w.size(); ++k) inputs[k] = vectors_[k].data();
      act(series_, 1, std::span(inputs).first(w.size()), scratch_, costs);
      x.swap(scratch_);
    }
    for (std::size_t row = 0; row < out.size(); row += width_) {
      for (std::size_t lane = 0; lane < width_; ++lane)
        out[row + lane] = count[lane] > 0 ? x[row + lane] : out[row + lane];
    }
  }

  /// w_k as a substep sees it: length^k times the sum of t^i/i! w_(k+i), at t = step * length.
  void shift_input(std::span<const double* const> from_k, std::size_t k, const Lanes& length, int step,
                   Out out) {
    std::array<Lanes, highest_phi> powers;
    terms_.clear();
    double coefficient = 1;
    for (std::size_t i = 0; i < from_k.size(); coefficient *= step / static_cast<double>(++i)) {
      powers[i] = length;
      for (std::size_t p = 1; p < k + i; ++p)
        std::ranges::transform(powers[i], length, powers[i].begin(), std::multiplies<>());
      if (from_k[i] != nullptr) terms_.push_back({from_k[i], coefficient, powers[i].data()});
    }
    backend_.kernels().combine(terms_, out);
  }

  const Backend& backend_;
  std::size_t width_;
  bool apart_;
  std::vector<Family> families_;
  std::vector<std::pair<std::size_t, double>> uses_;  // by argument: its family and its g
  In h_;
  Array norm_;
  Array power_norm_;
  Lanes bound_{};
  Array scratch_;
  Array sums_;
  std::optional<ExponentialShape> shape_;
  // For substeps:
  PhiChain series_;
  std::vector<Array> vectors_;
  std::vector<Term> terms_;
};

}  // namespace

std::unique_ptr<PhiFunctions> make_simd_phi(const Backend& backend,
                                            const std::vector<PhiArgument>& arguments) {
  return std::make_unique<SimdPhi>(backend, backend.model().pattern, arguments);
}

bool has_simd_tangent_phi(const Backend& backend) {
  return backend.width() > 1 && !kept_apart(backend);
}

std::unique_ptr<PhiFunctions> make_simd_tangent_phi(const Backend& backend, const Pattern& system,
                                                    const std::vector<PhiArgument>& arguments) {
  return std::make_unique<SimdPhi>(backend, system, arguments);
}

}  // namespace stiffbench
