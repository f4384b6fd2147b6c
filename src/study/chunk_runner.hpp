// What a rank does with one chunk of pairs in `run`.
#pragma once

#include "reference/reference.hpp"
#include "reference/scales.hpp"
#include "step/stepper.hpp"
#include "store/unit.hpp"
#include "study/choices.hpp"

namespace stiffbench {

struct Effort {
  double seconds = 0;
  Costs costs;
};

/// Whether simd takes some of the steps that would be krylov's.
bool mixes_backends(const Model& model, const Settings& settings);

/// Computes chunks of one model: the reference, then every scheme on every pair.
class ChunkRunner {
 public:
  ChunkRunner(const Model& model, const std::vector<Scheme>& schemes, const Settings& settings);

  /// The values of the file's datasets. The record is an Effort for each scheme, and last the reference's.
  UnitResult run(const PairRange& range, const Scales& scales);

 private:
  /// The datasets that go by scheme and pair.
  struct Outcomes {
    std::vector<double> error, scaled_error, y;
    std::vector<std::uint8_t> status;
  };

  void load_lanes(In t, In h, const Reference& reference);
  Batch batch(std::size_t index);
  std::vector<double> measure_stiffness(const Reference& reference);
  [[nodiscard]] std::vector<double> measure_magnitude(const Reference& reference) const;
  Effort run_scheme(std::size_t scheme);
  void judge_steps(std::size_t scheme, const Reference& reference, const Scales& scales,
                   Outcomes& outcomes) const;

  const Model& model_;
  const std::vector<Scheme>& schemes_;
  const Settings& settings_;
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<Flow> flow_;
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<std::unique_ptr<Stepper>> steppers_;
  bool keep_steppers_;

  // The chunk's pairs by lanes, batch after batch.
  std::size_t pairs_ = 0;
  Array t_;
  Array h_;
  Array y0_;
  Array y1_;
  Array branches_;
  std::vector<Status> status_;
};

}  // namespace stiffbench
