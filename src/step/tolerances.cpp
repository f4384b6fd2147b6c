#include "step/tolerances.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {

Array Tolerances::floors(std::size_t states) const {
  Array sizes(states);
  for (std::size_t i = 0; i < states; ++i) sizes[i] = atol_of(i) / rtol;
  return sizes;
}

double Tolerances::norm(const Part& part, In error, In y0, In y1) const {
  double sum = 0;
  for (std::size_t i = 0; i < error.size(); ++i) {
    const double ratio = error[i] / (atol_of(i) + rtol * std::max(std::abs(y0[i]), std::abs(y1[i])));
    sum += ratio * ratio;
  }
  sum = part.group().sum(sum);
  return std::isnan(sum) ? infinity : std::sqrt(sum / static_cast<double>(error.size() + part.elsewhere()));
}

}  // namespace stiffbench
