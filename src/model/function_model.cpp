#include "model/function_model.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "input/document.hpp"

namespace stiffbench {
namespace {

class FunctionEvaluator final : public Evaluator {
 public:
  FunctionEvaluator(FunctionModel functions, std::vector<std::size_t> order, std::size_t width)
      : functions_(std::move(functions)),
        order_(std::move(order)),
        width_(width),
        y_(functions_.initial.size()) {}

  void rhs(In t, In y, Out f) override { call(functions_.rhs, t, y, f, false); }
  void jacobian(In t, In y, Out values) override { call(functions_.jacobian, t, y, values, true); }
  void time_derivative(In t, In y, Out ft) override { call(functions_.time_derivative, t, y, ft, false); }
  void rhs_precise(PreciseIn /*t*/, PreciseIn /*y*/, PreciseOut /*f*/) override {
    fail("the functions of {} work in doubles only", functions_.name);
  }

 private:
  void call(const FunctionModel::Function& function, In t, In y, Out out, bool reorder) {
    for (std::size_t lane = 0; lane < width_; ++lane) {
      for (std::size_t i = 0; i < y_.size(); ++i) y_[i] = y[i * width_ + lane];
      result_.assign(out.size() / width_, 0.0);
      if (function) function(t[lane], y_, result_);
      for (std::size_t i = 0; i < result_.size(); ++i)
        out[i * width_ + lane] = result_[reorder ? order_[i] : i];
    }
  }

  FunctionModel functions_;
  std::vector<std::size_t> order_;  // for each entry of the pattern, the user's
  std::size_t width_;
  std::vector<double> y_;
  std::vector<double> result_;
};

std::vector<std::size_t> build_pattern(const FunctionModel& given, Pattern& pattern) {
  const std::size_t n = given.initial.size();
  auto entries = given.nonzeros;
  for (std::size_t k = 0; given.nonzeros.empty() && k < n * n; ++k) entries.emplace_back(k / n, k % n);
  std::vector<std::size_t> order(entries.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t k) { return entries[k]; });
  for (std::size_t k = 0; k < order.size(); ++k) {
    const auto [row, column] = entries[order[k]];
    if (row >= n || column >= n || (k > 0 && entries[order[k - 1]] == entries[order[k]])) {
      bad_input("{}: the nonzero ({}, {}) is listed twice or lies outside the matrix", given.name, row,
                column);
    }
    while (pattern.size() < row) pattern.end_row();
    pattern.column.push_back(static_cast<std::uint32_t>(column));
  }
  while (pattern.size() < n) pattern.end_row();
  return order;
}

}  // namespace

Model load_model(const FunctionModel& given) {
  Model model;
  model.name = checked_name(given.name, {"FunctionModel"});
  if (!given.rhs || !given.jacobian) bad_input("{}: rhs and jacobian must both be set", given.name);
  if (given.initial.empty() || given.states.size() != given.initial.size()) {
    bad_input("{}: there are {} state names and {} initial values", given.name, given.states.size(),
              given.initial.size());
  }
  if (!(given.span[0] < given.span[1]) || !std::isfinite(given.span[1] - given.span[0])) {
    bad_input("{}: the span must be finite and end after it starts", given.name);
  }
  model.span = given.span;
  model.variables = given.states;
  model.initial = given.initial;
  model.autonomous = !given.time_derivative;
  model.precise = false;

  // The functions cannot be stored, but a value of f tells most changed ones apart.
  std::vector<double> f(model.size());
  given.rhs(given.span[0], given.initial, f);
  for (int i = 1; model.autonomous && i <= 7; ++i) {
    std::vector<double> later(model.size());
    given.rhs(std::lerp(given.span[0], given.span[1], i / 7.0), given.initial, later);
    if (later != f)
      bad_input("{}: rhs depends on t or is not finite, and time_derivative is not set", given.name);
  }
  model.definition =
      fmt::format("# C++ functions\n# initial = {}\n# f there = {}\n{}", given.initial, f, given.definition);
  model.make_evaluator = [given, order = build_pattern(given, model.pattern)](const Kernels& kernels) {
    return std::make_unique<FunctionEvaluator>(given, order, kernels.width);
  };
  return model;
}

}  // namespace stiffbench
