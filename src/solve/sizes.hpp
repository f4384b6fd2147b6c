// How large each state is. The default tolerances, the reference and the verdicts all go by this, and nothing
// in it has units of its own.
#pragma once

#include "model/model.hpp"
#include "step/tolerances.hpp"

namespace stiffbench {

/// A state's floor is this fraction of its usual size, so that its error stays relative through ordinary
/// swings.
inline constexpr double floor_fraction = 1e-2;
/// The noise of many steps adds up, so only what exceeds that of one by this factor means something.
inline constexpr double noise_margin = 1e3;
/// Noise below this fraction of a state is below any useful tolerance.
inline constexpr double notable_noise = 1e-11;
/// An atol below this would make the terms of the error norm underflow.
inline constexpr double smallest_atol = 1e-280;

/// By state. The cells of a field have the field's sizes.
struct Sizes {
  std::vector<double> peak = {};
  /// Its size over most of the span, or after it has come back from a dip. Never 0.
  std::vector<double> usual = {};
  /// Below this size its error need not be small against itself. Never 0.
  std::vector<double> floor = {};
  /// What rounding adds to it in a step, where that is notable against the state.
  std::vector<double> noise = {};
  /// Up to this peak it cannot be told from 0, as it is mere rounding or far out in the tail of a front.
  std::vector<double> zero_below = {};
  /// As in `Tolerances`.
  bool guessed = false;

  /// atol is rtol times the floor, or the noise if that is larger.
  [[nodiscard]] Tolerances tolerances(double rtol) const;
  /// Completes the usual sizes, of which some may be 0, and sets the floors from them.
  void set_floors(const Model& model);
};

struct Gap {
  double fraction = 0;
  std::size_t state = 0;
};
/// The largest difference that rounding does not explain, as a fraction of its state's true or usual size.
/// Both may hold the states at several times, and then the shorter counts.
Gap largest_gap(const Sizes& sizes, In y, In truth);

void raise_peaks(In y, std::vector<double>& peak);
/// The largest size over the cells of each field; without [space], the sizes themselves.
std::vector<double> largest_by_variable(const Model& model, In by_state);
/// Gives all cells of a field the largest value among them.
void spread_over_fields(const Model& model, std::vector<double>& values);
/// The median size of the values that are not 0, which one huge or tiny value does not move; 0 if all are.
double typical_size(In values);

}  // namespace stiffbench
