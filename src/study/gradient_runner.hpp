// What a rank does with one chunk of pairs under --gradient, after the plain steps.
#pragma once

#include "reference/gradient_reference.hpp"
#include "step/stepper.hpp"
#include "study/kind.hpp"
#include "support/least_squares.hpp"

namespace stiffbench {

/// Refuses a model, a scheme or an option that `--gradient` cannot differentiate.
void check_gradient(const Model& model, const std::vector<Scheme>& schemes, const Settings& settings);

class GradientRunner {
 public:
  explicit GradientRunner(const Subject& subject);

  /// By direction and variable: the largest size of the reference's derivative.
  std::vector<double> survey(const PairRange& range);

  /// Adds the datasets to those of the plain steps. `gradient_scale` goes by direction and variable. Returns
  /// for each scheme, and last for the reference, its seconds and then the triangle of its fit.
  std::vector<double> run(const PairRange& range, const Scales& scales, In gradient_scale,
                          UnitResult& result);

 private:
  /// A tangent system with its back end.
  struct System {
    System(const Model& base, const Settings& settings, bool holds_l);
    Model model;
    std::unique_ptr<Backend> backend;
  };

  void load_lanes(const PairRange& range);
  double step_all(std::size_t scheme);
  [[nodiscard]] Status judge(std::size_t scheme, std::size_t pair, const UnitResult& plain) const;
  [[nodiscard]] In end_of(std::size_t pair) const;
  void add_to_fit(std::size_t pair, In derivative, In y1, const Scales& scales, LeastSquares& fit) const;

  Subject subject_;
  std::size_t n_;
  System exact_;
  std::optional<System> constant_l_;
  const Tangent& tangent_;
  std::size_t width_;
  GradientFlow flow_;
  std::vector<std::unique_ptr<Stepper>> steppers_;
  /// What `survey` found, by the chunk's times, in case this rank gets the chunk again.
  std::map<std::vector<double>, GradientReference> surveyed_;
  std::size_t surveyed_doubles_ = 0;

  // The chunk in hand. Its pairs are by lanes, batch after batch.
  GradientReference reference_;
  Array t_;
  Array h_;
  Array y0_;
  Array y1_;
  Array branches_;
  std::vector<Status> status_;
};

}  // namespace stiffbench
