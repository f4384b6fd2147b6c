#pragma once

#include <slepcbv.h>

#include <functional>

#include "petsc/petsc.hpp"
#include "support/matrix.hpp"

namespace stiffbench {

/// Arnoldi's process on a SLEPc basis, one step at a time.
class Arnoldi {
 public:
  using Operator = std::function<void(In x, Out out)>;

  /// `size` is that of this rank's part of a vector.
  Arnoldi(const Group& group, std::size_t size, std::size_t most_steps, const char* options_prefix = nullptr);

  /// Returns the length of x, which must be finite and not zero.
  double start(In x);
  /// False if the operator gave something that is not finite.
  bool step(const Operator& apply);

  [[nodiscard]] std::size_t steps() const { return steps_; }
  /// Whether the space is invariant, so that the projection is exact.
  [[nodiscard]] bool exhausted() const { return exhausted_; }
  [[nodiscard]] bool can_step() const { return !exhausted_ && steps_ < hessenberg_.columns(); }
  [[nodiscard]] Matrix projection(std::size_t steps) const { return hessenberg_.diagonal_block(0, steps); }
  /// The entry below the projection.
  [[nodiscard]] double remainder() const { return hessenberg_(steps_, steps_ - 1); }

  /// out = factor * the combination of the first vectors with these weights.
  void combine(double factor, std::vector<double> weights, Out out);

 private:
  Group group_;
  std::size_t whole_size_;
  Handle<BV, BVDestroy> basis_;
  VecView view_;
  Matrix hessenberg_;
  Array current_;
  Array next_;
  std::size_t steps_ = 0;
  bool exhausted_ = false;
};

}  // namespace stiffbench
