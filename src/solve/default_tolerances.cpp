#include "solve/default_tolerances.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {
namespace {

/// The reference's floor is this multiple of the noise at least. At 1e-16 that leaves room for the rounding
/// of elementary functions in long double, and at 1e-10 for that of doubles.
constexpr double reference_floor_per_noise = 1e12;
/// A floor lies well below its state, so one that is too high by less than this is not worth another run.
constexpr double member_slack = 10;

}  // namespace

Tolerances default_tolerances(const Model& model, double rtol, const Sizes* sizes) {
  if (model.grid.atol_given) return {rtol, model.grid.atol * (rtol / model.grid.rtol)};
  return (sizes != nullptr ? *sizes : pilot_of(model)).tolerances(rtol);
}

Tolerances reference_tolerances(const Model& model, double rtol) {
  const Sizes& own = pilot_of(model);
  const double given = model.grid.atol_given ? model.grid.atol / model.grid.rtol : infinity;
  Sizes sizes{.noise = std::vector<double>(model.size()), .guessed = own.guessed};
  for (std::size_t i = 0; i < model.size(); ++i)
    sizes.floor.push_back(std::max(std::min(own.floor[i], given), reference_floor_per_noise * own.noise[i]));
  return sizes.tolerances(rtol);
}

Tolerances member_tolerances(const Model& model, const Sizes& nominal, const Member& member, double rtol) {
  Sizes sizes{.floor = nominal.floor, .noise = nominal.noise, .guessed = nominal.guessed};
  std::vector<double> start;
  std::vector<double> nominal_start;
  raise_peaks(member.initial, start);
  raise_peaks(model.initial, nominal_start);
  for (auto* values : {&start, &nominal_start}) spread_over_fields(model, *values);
  double growth = 1;
  for (std::size_t i = 0; i < model.size(); ++i) {
    if (start[i] == 0) continue;
    double& floor = sizes.floor[i];
    floor *= std::min(1.0, start[i] / (nominal_start[i] > 0 ? nominal_start[i] : floor));
    // The depth of a dip is exponential in the parameters, so a member may take it twice as far, in
    // logarithms.
    floor *= std::min(1.0, nominal.floor[i] / (floor_fraction * nominal.usual[i]));
    growth = std::max(growth, start[i] / std::max(nominal.peak[i], nominal.usual[i]));
  }
  for (double& noise : sizes.noise) noise *= growth;
  return sizes.tolerances(rtol);
}

bool tighten_for_member(const Model& model, const Sizes& nominal, std::vector<double>& peak,
                        const std::function<std::vector<double>()>& noise, Tolerances& tolerances) {
  spread_over_fields(model, peak);
  std::vector<double> own_noise;
  const auto wanted = [&](std::size_t i) {
    const bool is_tail = nominal.peak[i] > 0 && nominal.peak[i] < nominal.usual[i];
    if (is_tail || peak[i] <= nominal.zero_below[i]) return infinity;
    const double ratio = peak[i] / std::max(nominal.peak[i], nominal.usual[i]);
    return std::max(
        {tolerances.rtol * nominal.floor[i] * ratio, own_noise.empty() ? 0 : own_noise[i], smallest_atol});
  };
  std::vector<double>& atol = tolerances.atol_by_state;
  const auto is_too_coarse = [&] {
    for (std::size_t i = 0; i < atol.size(); ++i) {
      if (atol[i] > member_slack * wanted(i)) return true;
    }
    return false;
  };
  if (!is_too_coarse()) return false;
  // A state that seems small may be zero by symmetry in this member.
  own_noise = noise();
  if (!is_too_coarse()) return false;
  for (std::size_t i = 0; i < atol.size(); ++i) atol[i] = std::min(atol[i], wanted(i));
  tolerances.atol = std::ranges::min(atol);
  return true;
}

}  // namespace stiffbench
