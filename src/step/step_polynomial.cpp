#include "step/step_polynomial.hpp"

#include <algorithm>
#include <cmath>

#include "lanes/one_lane.hpp"

namespace stiffbench {

void StepPolynomial::fit(In y0, In y1, std::size_t terms, const std::function<void(Out q)>& find_q) {
  y0_ = y0;
  terms_ = terms;
  change_.resize(y0.size());
  q_.resize(terms * y0.size());
  backend_.kernels().combine(std::array{Term{y1.data()}, Term{y0.data(), -1}}, change_);
  find_q(q_);
  // A linear solve can disturb the states that only events change.
  for (std::size_t term = 0; term < terms; ++term)
    restore_resting(backend_, change_, block(q_, term, y0.size()));
}

std::uint64_t StepPolynomial::fit_cubic(Evaluator& evaluator, const Batch& step, In y1, bool continues) {
  const std::size_t width = backend_.width();
  f0_.swap(f1_);
  f0_.resize(y1.size());
  f1_.resize(y1.size());
  if (!continues) evaluator.rhs(step.t, step.y, f0_);
  ByLane<double> end;
  for (std::size_t lane = 0; lane < width; ++lane) end[lane] = step.t[lane] + step.h[lane];
  evaluator.rhs(In(end).first(width), y1, f1_);
  fit(step.y, y1, 2, [this, h = step.h.data()](Out q) {
    const std::size_t lanes = backend_.width();
    for (std::size_t row = 0; row < f0_.size(); row += lanes) {
      for (std::size_t lane = 0, at = row; lane < lanes; ++lane, ++at) {
        const auto bend = [&](double f) { return std::isfinite(f) ? h[lane] * f - change_[at] : 0; };
        q[at] = bend(f0_[at]);
        q[f0_.size() + at] = -bend(f0_[at]) - bend(f1_[at]);
      }
    }
  });
  return continues ? 1 : 2;
}

double StepPolynomial::value(std::size_t at, double x) const {
  double sum = 0;
  for (std::size_t term = terms_; term-- > 0;) sum = sum * x + q(term, at);
  return y0_[at] + x * (change_[at] + (1 - x) * sum);
}

/// A polynomial stays within the hull of its Bernstein coefficients.
Interval StepPolynomial::bounds(std::size_t at, double from, double to) const {
  const std::size_t degree = terms_ + 1;
  std::array<double, most_terms + 2> a{0, change_[at] + q(0, at)};
  for (std::size_t k = 2; k <= degree; ++k) a[k] = q(k - 1, at) - q(k - 2, at);
  // Horner's rule moves the origin to `from`.
  for (std::size_t pass = 0; from != 0 && pass < degree; ++pass) {
    for (std::size_t k = degree; k-- > pass;) a[k] += from * a[k + 1];
  }
  // Each power is scaled to the stretch and divided by its binomial coefficient; running sums do the rest.
  double scale = 1;
  for (std::size_t k = 1; k <= degree; ++k)
    a[k] *= scale *= (to - from) * static_cast<double>(k) / static_cast<double>(degree + 1 - k);
  for (std::size_t pass = 1; pass <= degree; ++pass) {
    for (std::size_t k = degree; k >= pass; --k) a[k] += a[k - 1];
  }
  const auto [low, high] = std::minmax_element(a.begin(), a.begin() + std::ptrdiff_t(degree));
  return Interval(y0_[at] + *low, y0_[at] + *high).include(value(at, from)).include(value(at, to));
}

void StepPolynomial::evaluate(In x, Out y, Out slope) const {
  std::array<ByLane<double>, most_terms> weight;
  std::array<ByLane<double>, most_terms> rate;
  for (std::size_t lane = 0; lane < x.size(); ++lane) {
    double power = 1;
    for (std::size_t term = 0; term < terms_; ++term, power *= x[lane]) {
      weight[term][lane] = power * x[lane] * (1 - x[lane]);
      rate[term][lane] = power * (static_cast<double>(term + 1) * (1 - x[lane]) - x[lane]);
    }
  }
  std::array<Term, most_terms + 2> sum{};
  for (std::size_t term = 0; term < terms_; ++term)
    sum[term] = {&q_[term * y.size()], 1, weight[term].data()};
  sum[terms_] = {change_.data(), 1, x.data()};
  sum[terms_ + 1] = {y0_.data()};
  backend_.kernels().combine(std::span(sum).first(terms_ + 2), y);
  if (slope.empty()) return;
  for (std::size_t term = 0; term < terms_; ++term) sum[term].factor = rate[term].data();
  sum[terms_].factor = nullptr;
  backend_.kernels().combine(std::span(sum).first(terms_ + 1), slope);
}

}  // namespace stiffbench
