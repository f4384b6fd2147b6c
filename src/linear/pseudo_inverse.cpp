#include "linear/pseudo_inverse.hpp"

#include <algorithm>

namespace stiffbench {

void PseudoInverse::prepare(In h, In jacobian) {
  const Pattern& pattern = backend_.model().pattern;
  lanes_.clear();
  for (std::size_t lane = 0; lane < h.size(); ++lane) {
    Matrix z(pattern.size(), pattern.size());
    pattern.for_each([&](std::size_t row, std::size_t column, std::size_t k) {
      z(row, column) = h[lane] * jacobian[k * backend_.width() + lane];
    });
    lanes_.push_back(pseudo_inverse(std::move(z)));
  }
}

void PseudoInverse::apply(In x, Out out) const {
  const std::size_t width = backend_.width();
  std::ranges::fill(out, 0.0);
  for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
    const Matrix& w = lanes_[lane];
    for (std::size_t j = 0; j < w.columns(); ++j) {
      for (std::size_t i = 0; i < w.rows(); ++i) out[i * width + lane] += w(i, j) * x[j * width + lane];
    }
  }
}

}  // namespace stiffbench
