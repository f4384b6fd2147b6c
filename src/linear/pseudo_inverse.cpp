#include "linear/pseudo_inverse.hpp"

#include <algorithm>

#include "linear/library.hpp"
#include "linear/simd/simd.hpp"

namespace stiffbench {

void PseudoInverse::prepare(In h, In jacobian) {
  const Model& model = backend_.model();
  const Pattern& pattern = model.pattern;
  if (model.size() > simd_limit) require_library(model, "a pseudo-inverse");
  lanes_.clear();
  for (std::size_t lane = 0; lane < h.size(); ++lane) {
    Matrix z(pattern.size(), pattern.size());
    pattern.for_each([&](std::size_t row, std::size_t column, std::size_t k) {
      z(row, column) = h[lane] * jacobian[k * backend_.width() + lane];
    });
    // The literal schemes show the rounding of NumPy's pinv, which is LAPACK's.
    lanes_.push_back(pseudo_inverse(model.library != nullptr ? model.library->singular_system(std::move(z))
                                                             : singular_system(std::move(z))));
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
