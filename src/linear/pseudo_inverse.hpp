// pinv(Z) of the formula language, for the back ends that can hold a full matrix.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// The pseudo-inverse of Z = h L in each lane. A lane whose Z is not finite gets NaN.
class PseudoInverse {
 public:
  explicit PseudoInverse(const Backend& backend) : backend_(backend) {}

  /// `h` covers the lanes in use. The others give zero.
  void prepare(In h, In jacobian);
  /// out = pinv(Z) x. The two must not overlap.
  void apply(In x, Out out) const;

 private:
  const Backend& backend_;
  std::vector<Matrix> lanes_;
};

}  // namespace stiffbench
