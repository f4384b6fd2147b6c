#include "step/tolerances.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {
namespace {

/// Of a field's largest value. Differences across cells spread its rounding to every cell, and magnify it.
constexpr double rounding_of_field = 1000 * epsilon;

}  // namespace

ErrorNorm::ErrorNorm(const Backend& backend, const Tolerances& tolerances)
    : backend_(&backend), floor_(backend.vector_size()) {
  for (std::size_t lane = 0; lane < backend.width(); ++lane) retune(lane, tolerances);
}

void ErrorNorm::retune(std::size_t lane, const Tolerances& tolerances) {
  rtol_ = tolerances.rtol;
  guessed_ = tolerances.guessed;
  const std::size_t width = backend_->width();
  for (std::size_t i = 0; i * width < floor_.size(); ++i)
    floor_[i * width + lane] = std::max(tolerances.atol_of(i) / rtol_, std::numeric_limits<double>::min());
}

void ErrorNorm::stay_above_rounding(std::size_t lane, In y) {
  if (!guessed_) return;
  const Model& model = backend_->model();
  const std::size_t width = backend_->width();
  std::vector<double> largest(model.space ? model.variables.size() : 1);
  for (std::size_t i = 0; i < model.size(); ++i)
    largest[i % largest.size()] = std::max(largest[i % largest.size()], std::abs(y[i * width + lane]));
  model.group().max_each(largest);
  for (std::size_t i = 0; i < model.size(); ++i) {
    double& floor = floor_[i * width + lane];
    floor = std::max(floor, rounding_of_field * largest[i % largest.size()] / rtol_);
  }
}

void ErrorNorm::measure(In error, In y0, In y1, Out norm) const {
  const Model& model = backend_->model();
  backend_->kernels().relative_squares(error, y0, y1, floor_, norm);
  model.group().sum_each(norm);
  const double weight = 1 / (rtol_ * rtol_ * static_cast<double>(model.whole_size()));
  for (double& each : norm) each = std::isnan(each) ? infinity : std::sqrt(weight * each);
}

double ErrorNorm::measure(In error, In y0, In y1) const {
  double norm = 0;
  measure(error, y0, y1, {&norm, 1});
  return norm;
}

}  // namespace stiffbench
