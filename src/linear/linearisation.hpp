// The matrix L of exponential and Rosenbrock schemes, under each choice of --jacobian.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

enum class JacobianChoice : std::uint8_t {
  step,      // the Jacobian at each step's start
  initial,   // the Jacobian at the model's initial state
  diagonal,  // the diagonal of the Jacobian at each step's start
  linear,    // the part of f that is linear with constant coefficients
};
inline const std::vector<std::string> jacobian_names{"step", "initial", "diagonal", "linear"};

/// Whether L is the same in every step.
inline bool is_fixed(JacobianChoice choice) {
  return choice == JacobianChoice::initial || choice == JacobianChoice::linear;
}

class Linearisation {
 public:
  /// With `as_vector`, a chosen L that is diagonal is stored as a vector, and not in the model's pattern.
  Linearisation(const Backend& backend, JacobianChoice choice, bool as_vector);

  [[nodiscard]] bool fixed() const { return is_fixed(choice_); }
  [[nodiscard]] bool is_vector() const { return diagonal_.has_value(); }
  [[nodiscard]] const Pattern& pattern() const { return diagonal_ ? *diagonal_ : backend_.model().pattern; }
  /// By lanes, in the order of `pattern`.
  Out values() { return values_; }

  /// Makes L that of a step from t and y.
  void update(Evaluator& evaluator, In t, In y) {
    if (choice_ == JacobianChoice::step) evaluator.jacobian(t, y, values_);
    if (choice_ == JacobianChoice::diagonal) update_diagonal(evaluator, t, y);
  }

  /// out = L x.
  void multiply(In x, Out out) {
    backend_.kernels().multiply(pattern(), values_, pattern().part.with_ghosts(x, with_ghosts_), out);
  }
  /// The 1-norm in each lane.
  void one_norm(Out norm);

 private:
  void update_diagonal(Evaluator& evaluator, In t, In y);
  void keep_diagonal(In whole);

  const Backend& backend_;
  JacobianChoice choice_;
  std::optional<Pattern> diagonal_;
  /// Of each diagonal entry that the model's pattern has: its place there, and its place in `values_`.
  std::vector<std::pair<std::size_t, std::size_t>> places_;
  Array values_;
  Array jacobian_;  // of a model that cannot give the diagonal alone
  Array with_ghosts_;
};

}  // namespace stiffbench
