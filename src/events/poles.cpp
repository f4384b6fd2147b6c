#include "events/poles.hpp"

#include <algorithm>

namespace stiffbench {
namespace {

/// Closer to a denominator's root than 2^-46 of a step, a removable zero is as noisy as a pole.
constexpr int pole_halvings = 46;
constexpr double pole_growth = 10;

}  // namespace

PoleWatch::PoleWatch(Backend& backend)
    : evaluator_(backend.make_evaluator()),
      denominators_(backend.model().denominators.tape, backend.kernels()),
      before_(backend.model().denominators.nodes.size()),
      after_(before_.size()) {}

bool PoleWatch::jumped(double clock, double h, In y0, In y1) {
  before_.swap(after_);
  if (clock != end_clock_ || !std::ranges::equal(y0, end_)) denominators_({&clock, 1}, y0, before_);
  end_clock_ = clock + h;
  end_.assign(y1.begin(), y1.end());
  // Steps below the spacing of the clock would pass a root between one's end and the next one's start.
  denominators_(std::array{end_clock_ + std::copysign(4 * epsilon * end_clock_, h)}, y1, after_);
  for (std::size_t k = 0; k < before_.size(); ++k) {
    if (!((before_[k] < 0 && after_[k] > 0) || (before_[k] > 0 && after_[k] < 0))) continue;
    end_.clear();  // the step may not stand
    std::vector<double> y(y0.size());
    std::vector<double> f(y.size());
    std::vector<double> usual(y.size());
    std::vector<double> values(before_.size());
    const auto visit = [&](double share) {
      for (std::size_t i = 0; i < y.size(); ++i) y[i] = std::lerp(y0[i], y1[i], share);
      evaluator_->rhs(std::array{clock + share * h}, y, f);
      denominators_(std::array{clock + share * h}, y, values);
    };
    // Slopes of the size that the step has seen anyway are no sign of a pole. The steepest may be its flank.
    std::vector<double> steepest(y.size());
    for (const double share : {0.0, 0.3, 0.7, 1.0}) {
      visit(share);
      for (std::size_t i = 0; i < y.size(); ++i) {
        usual[i] += std::min(steepest[i], std::abs(f[i])) + 1e-8 * std::abs(y[i] / h);
        steepest[i] = std::max(steepest[i], std::abs(f[i]));
        // Only a pole brings steps down to the spacing of t while the solution still moves.
        if (std::abs(h) < 1e-12 * std::abs(clock) && std::abs(f[i] * clock) > 1e8 * std::abs(y[i]))
          return true;
      }
    }
    std::array bracket{0.0, 1.0};
    for (int halving = 0; halving < pole_halvings; ++halving) {
      const double middle = (bracket[0] + bracket[1]) / 2;
      visit(middle);
      bracket[(values[k] < 0) == (before_[k] < 0) ? 0 : 1] = middle;
      for (std::size_t i = 0; i < y.size(); ++i) {
        if (std::isfinite(f[i]) && std::abs(f[i]) > pole_growth * usual[i]) return true;
      }
    }
  }
  return false;
}

}  // namespace stiffbench
