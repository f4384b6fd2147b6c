// The derivative of the flow across each pair.
#pragma once

#include "model/tangent.hpp"
#include "reference/reference.hpp"

namespace stiffbench {

/// Only a derivative has this status: its pair crosses a jump of f that moves with a state or a parameter.
inline constexpr Status across_moving_break{7};

struct GradientReference {
  /// That of the model itself.
  Reference ends;
  /// By pair, direction and state. NaN unless the pair's status is ok.
  std::vector<double> derivative = {};
  std::vector<Status> status = {};
  /// By pair, and then by switch of the tangent system: the branch that a step is held on, or NaN.
  std::vector<double> branches = {};
};

/// One pair as a state of the tangent system. That state's element i is lane[i * width].
class TangentPair {
 public:
  /// The pair must have a reference.
  TangentPair(const Model& model, const Tangent& tangent, const Reference& ends, std::size_t pair);
  /// For the reference, which has a tolerance for each element and so needs no unit.
  TangentPair(const Tangent& tangent, In y0) : tangent_(tangent), y0_(y0) {}

  /// Sets the state at the pair's start.
  void start(Out lane, std::size_t width) const;
  /// Takes the derivatives, by direction and state, from that at its end.
  void read(In lane, std::size_t width, Out derivative) const;

 private:
  const Tangent& tangent_;
  In y0_;
  /// A power of two near the largest state, by which a state's direction is multiplied. Tolerances that go by
  /// the largest element then suit all blocks, whatever the model's units.
  double unit_ = 1;
};

/// The flow of a tangent system, to the standard of the model's own.
class GradientFlow {
 public:
  /// The system must not hold L.
  GradientFlow(const Model& model, const Model& system);

  GradientReference find(const PairRange& range);

 private:
  /// A stretch of a pair between breaks.
  struct Piece {
    DoubleDouble end;
    In branches;  // the model's
  };

  [[nodiscard]] std::vector<Piece> pieces_of(const PairRange& range, const Reference& ends,
                                             std::size_t pair) const;
  void find_batch(const PairRange& range, std::size_t first, GradientReference& result);
  /// The model's f in each lane of the system's state, on the branches that are held.
  Array slopes_at(const FlowState& state);
  void hold_branches(const FlowState& state, std::uint64_t most_steps);

  const Model& model_;
  const Model& system_;
  const Tangent& tangent_;
  std::unique_ptr<Flow> flow_;
  std::unique_ptr<Evaluator> evaluator_;
  std::unique_ptr<Flow> tangent_flow_;
};

}  // namespace stiffbench
