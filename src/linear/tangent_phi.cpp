#include "linear/tangent_phi.hpp"

#include <algorithm>
#include <cmath>

#include "linear/simd/simd_phi.hpp"

namespace stiffbench {
namespace {

using PhiInputs = std::array<const double*, highest_phi + 1>;

/// Adds the rows [K 0 ... 0 L] of one more block.
Pattern with_block(Pattern whole, const Pattern& l, const Pattern& k) {
  const auto first = static_cast<std::uint32_t>(whole.size());
  for (std::size_t i = 0; i < l.size(); ++i) {
    for (std::size_t at = k.row_start[i]; at < k.row_start[i + 1]; ++at) whole.column.push_back(k.column[at]);
    for (std::size_t at = l.row_start[i]; at < l.row_start[i + 1]; ++at)
      whole.column.push_back(first + l.column[at]);
    whole.end_row();
  }
  return whole;
}

/// Writes the values of those rows, and returns their end.
double* write_block(const Pattern& l_pattern, In l, const Pattern& k_pattern, In k, std::size_t width,
                    double* to) {
  for (std::size_t i = 0; i < l_pattern.size(); ++i) {
    to = std::copy(k.data() + k_pattern.row_start[i] * width, k.data() + k_pattern.row_start[i + 1] * width,
                   to);
    to = std::copy(l.data() + l_pattern.row_start[i] * width, l.data() + l_pattern.row_start[i + 1] * width,
                   to);
  }
  return to;
}

/// All directions at once, in the kernel for block-triangular matrices. That wants each block in one piece,
/// which the cells of a [space] model are not.
class TriangularPhi final : public PhiFunctions {
 public:
  TriangularPhi(const Backend& inner, const TangentBlocks& blocks, const std::vector<PhiArgument>& arguments)
      : blocks_(blocks), width_(inner.width()), size_(inner.vector_size()), pattern_(blocks.pattern(0)) {
    for (std::size_t b = 1; b < blocks.count(); ++b)
      pattern_ = with_block(std::move(pattern_), blocks.pattern(0), blocks.pattern(b));
    phi_ = make_simd_tangent_phi(inner, pattern_, arguments);
  }

  void prepare(In h, In jacobian) override {
    if (blocks_.contiguous()) return phi_->prepare(h, jacobian);
    l_.resize(blocks_.pattern(0).nonzeros() * width_);
    k_.resize(l_.size());
    values_.resize(pattern_.nonzeros() * width_);
    blocks_.values(0, width_, jacobian, l_);
    double* to = std::ranges::copy(l_, values_.data()).out;
    for (std::size_t b = 1; b < blocks_.count(); ++b) {
      blocks_.values(b, width_, jacobian, k_);
      to = write_block(blocks_.pattern(0), l_, blocks_.pattern(b), k_, width_, to);
    }
    phi_->prepare(h, values_);
  }

  void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& costs) override {
    if (blocks_.contiguous()) return phi_->apply(argument, w, out, costs);
    PhiInputs ordered{};
    for (std::size_t k = 0; k < w.size(); ++k) {
      if (w[k] == nullptr) continue;
      inputs_[k].resize(out.size());
      for (std::size_t b = 0; b < blocks_.count(); ++b)
        blocks_.gather(b, width_, {w[k], out.size()}, block(inputs_[k], b, size_));
      ordered[k] = inputs_[k].data();
    }
    out_.resize(out.size());
    phi_->apply(argument, std::span(ordered).first(w.size()), out_, costs);
    for (std::size_t b = 0; b < blocks_.count(); ++b) blocks_.scatter(b, width_, block(out_, b, size_), out);
  }

 private:
  const TangentBlocks& blocks_;
  std::size_t width_;
  std::size_t size_;  // of one block of a vector
  Pattern pattern_;
  std::unique_ptr<PhiFunctions> phi_;
  Array l_;
  Array k_;
  Array values_;
  std::array<Array, highest_phi + 1> inputs_;
  Array out_;
};

/// One direction with its coupling K, as the phi functions of [L 0; a K L] on [y; a s]. The power of two a
/// keeps K from raising the norm, which costs work, and from being lost beside y in a Krylov method.
class CoupledPair {
 public:
  CoupledPair(const Backend& inner, const BackendOptions& options, const Pattern& coupling,
              const std::vector<PhiArgument>& arguments)
      : l_(inner.model().pattern),
        k_(coupling),
        model_(model_of_pattern(inner.model().name + " with one derivative", with_block(l_, l_, k_),
                                inner.model().library)),
        backend_(make_backend(model_, options, inner.width() > 1)),
        phi_(backend_->make_phi(arguments)),
        values_(backend_->jacobian_size()),
        out_(backend_->vector_size()),
        balance_(inner.width()),
        undo_(inner.width()) {}

  /// Uses k up.
  void prepare(In h, In l, Out k) {
    const Kernels& kernels = backend_->kernels();
    const std::size_t width = h.size();
    const Out scratch = Out(out_).first(out_.size() / 2);
    kernels.one_norm(l_, l, scratch, undo_);
    kernels.one_norm(k_, k, scratch, balance_);
    for (std::size_t lane = 0; lane < width; ++lane) {
      const double norm = std::abs(h[lane]) * balance_[lane];
      const double wanted = std::clamp(norm, 0.25, std::max(0.25, std::abs(h[lane]) * undo_[lane]));
      const int power = std::isnormal(wanted / norm) ? std::clamp(std::ilogb(wanted / norm), -200, 200) : 0;
      balance_[lane] = std::ldexp(1.0, power);
      undo_[lane] = std::ldexp(1.0, -power);
    }
    kernels.combine(std::array{Term{k.data(), 1, balance_.data()}}, k.first(k_.nonzeros() * width));
    write_block(l_, l, k_, k, width, std::ranges::copy(l, values_.data()).out);
    phi_->prepare(h, values_);
  }

  void apply(std::size_t argument, std::span<const double* const> y, std::span<const double* const> s,
             Out out, Costs& costs) {
    const Kernels& kernels = backend_->kernels();
    PhiInputs both{};
    for (std::size_t k = 0; k < y.size(); ++k) {
      if (y[k] == nullptr) continue;
      inputs_[k].resize(out_.size());
      std::copy_n(y[k], out.size(), inputs_[k].begin());
      kernels.combine(std::array{Term{s[k], 1, balance_.data()}}, Out(inputs_[k]).last(out.size()));
      both[k] = inputs_[k].data();
    }
    phi_->apply(argument, std::span(both).first(y.size()), out_, costs);
    kernels.combine(std::array{Term{&out_[out.size()], 1, undo_.data()}}, out);
  }

  void report(std::span<Status> status) const { phi_->report(status); }

 private:
  const Pattern& l_;
  const Pattern& k_;
  Model model_;
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<PhiFunctions> phi_;
  Array values_;
  std::array<Array, highest_phi + 1> inputs_;
  Array out_;
  Array balance_;
  Array undo_;
};

/// The state, and every direction without a coupling, share the phi functions of L.
class TangentPhi final : public PhiFunctions {
 public:
  TangentPhi(Backend& inner, const BackendOptions& options, const TangentBlocks& blocks,
             const std::vector<PhiArgument>& arguments)
      : blocks_(blocks),
        width_(inner.width()),
        pairs_(blocks.count()),
        l_(inner.jacobian_size()),
        k_(l_.size()),
        out_(inner.vector_size()) {
    for (std::size_t b = 0; b < blocks.count(); ++b) {
      if (blocks.coupled(b))
        pairs_[b] = std::make_unique<CoupledPair>(inner, options, blocks.pattern(b), arguments);
    }
    std::vector<PhiArgument> shared = arguments;
    for (PhiArgument& argument : shared)
      argument.actions *= static_cast<std::size_t>(std::count(pairs_.begin(), pairs_.end(), nullptr));
    phi_ = inner.make_phi(shared);
  }

  void prepare(In h, In jacobian) override {
    blocks_.values(0, width_, jacobian, l_);
    phi_->prepare(h, l_);
    for (std::size_t b = 0; b < pairs_.size(); ++b) {
      if (!pairs_[b]) continue;
      blocks_.values(b, width_, jacobian, k_);
      pairs_[b]->prepare(h, l_, k_);
    }
  }

  void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& costs) override {
    const auto y = inputs_of(0, w, out.size());
    for (std::size_t b = 0; b < pairs_.size(); ++b) {
      const auto s = b == 0 ? y : inputs_of(b, w, out.size());
      const Out part = blocks_.contiguous() ? block(out, b, out_.size()) : Out(out_);
      pairs_[b] ? pairs_[b]->apply(argument, y, s, part, costs) : phi_->apply(argument, s, part, costs);
      if (!blocks_.contiguous()) blocks_.scatter(b, width_, part, out);
    }
  }

  void report(std::span<Status> status) const override {
    phi_->report(status);
    for (const auto& pair : pairs_) {
      if (pair) pair->report(status);
    }
  }

 private:
  struct Inputs {
    PhiInputs pointers{};
    std::array<Array, highest_phi + 1> copies;
  };

  /// One block of each w. Those of the state last while the directions take turns.
  std::span<const double* const> inputs_of(std::size_t b, std::span<const double* const> w,
                                           std::size_t size) {
    Inputs& inputs = inputs_[b == 0 ? 0 : 1];
    for (std::size_t k = 0; k < w.size(); ++k) {
      inputs.pointers[k] = w[k] == nullptr ? nullptr : w[k] + b * out_.size();
      if (w[k] == nullptr || blocks_.contiguous()) continue;
      inputs.copies[k].resize(out_.size());
      blocks_.gather(b, width_, {w[k], size}, inputs.copies[k]);
      inputs.pointers[k] = inputs.copies[k].data();
    }
    return std::span(inputs.pointers).first(w.size());
  }

  const TangentBlocks& blocks_;
  std::size_t width_;
  std::unique_ptr<PhiFunctions> phi_;
  std::vector<std::unique_ptr<CoupledPair>> pairs_;  // by block
  Array l_;
  Array k_;
  Array out_;
  std::array<Inputs, 2> inputs_;
};

}  // namespace

std::unique_ptr<PhiFunctions> make_tangent_phi(Backend& inner, const BackendOptions& options,
                                               const TangentBlocks& blocks,
                                               const std::vector<PhiArgument>& arguments) {
  bool coupled = false;
  for (std::size_t b = 0; b < blocks.count(); ++b) coupled = coupled || blocks.coupled(b);
  if (coupled && has_simd_tangent_phi(inner))
    return std::make_unique<TriangularPhi>(inner, blocks, arguments);
  return std::make_unique<TangentPhi>(inner, options, blocks, arguments);
}

}  // namespace stiffbench
