// f and the Jacobian of one member, for a solver of another library.
#pragma once

#include "model/model.hpp"

namespace stiffbench {

class ModelFunctions {
 public:
  /// The model must outlive it.
  ModelFunctions(const Model& model, const Member& member)
      : model_(model),
        held_(model.held_at_start(member)),
        evaluator_(model.make_evaluator(kernels_for(chosen_instruction_set(), 1))),
        values_(model.pattern.nonzeros()) {
    evaluator_->follow(held_);
  }

  void rhs(double t, const double* y, double* f) {
    evaluator_->rhs(std::array{model_.clock(t)}, {y, model_.size()}, {f, model_.size()});
  }

  /// By rows, into a full matrix of zeros.
  void jacobian(double t, const double* y, double* full) {
    const Pattern& pattern = model_.pattern;
    evaluator_->jacobian(std::array{model_.clock(t)}, {y, model_.size()}, values_);
    for (std::size_t i = 0; i < model_.size(); ++i) {
      for (std::size_t k = pattern.row_start[i]; k < pattern.row_start[i + 1]; ++k)
        full[i * model_.size() + pattern.column[k]] = std::isfinite(values_[k]) ? values_[k] : 0;
    }
  }

 private:
  const Model& model_;
  std::vector<double> held_;
  std::unique_ptr<Evaluator> evaluator_;
  Array values_;
};

}  // namespace stiffbench
