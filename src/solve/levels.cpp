#include "solve/levels.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {
namespace {

/// A state that has changed by more than this factor in one step is passing through 0, and its size there
/// says nothing.
constexpr double steady_factor = 100;
/// The relative change by which a state's share in an argument is measured.
constexpr double share_probe = 1e-3;
/// A share below this is lost in the rounding of the others.
constexpr double least_share = 1e-12;

}  // namespace

LevelWatch::LevelWatch(Backend& backend)
    : backend_(backend),
      model_(backend.model()),
      runner_(model_.located.arguments, plain_kernels()),
      arguments_(model_.located.members.size()),
      sizes_(model_.size(), infinity) {
  runner_.follow(backend.held(), 1);
}

void LevelWatch::start(In y) {
  if (!arguments_.empty()) before_.assign(y.begin(), y.end());
}

void LevelWatch::look(double clock, In y) {
  if (arguments_.empty()) return;
  runner_({&clock, 1}, y, arguments_);
  for (std::size_t m = 0; m < arguments_.size(); ++m) {
    const std::size_t which = model_.located.members[m];
    if (model_.switches[which].branch_at(arguments_[m]) != backend_.held()[which]) weigh(m, clock, y);
  }
}

void LevelWatch::weigh(std::size_t member, double clock, In y) {
  const Graph& graph = model_.formulas->graph;
  const NodeId argument = model_.switches[model_.located.members[member]].argument;
  std::vector<double> moved(y.begin(), y.end());
  std::vector<double> arguments(arguments_.size());
  std::vector<std::pair<std::size_t, double>> shares;
  double largest = 0;
  for (const NodeId id : graph.reachable({&argument, 1})) {
    if (graph[id].op != Op::input || graph[id].index == 0) continue;
    const std::size_t i = graph[id].index - 1;
    const double growth = y[i] / before_[i];
    if (!(growth > 1 / steady_factor && growth < steady_factor)) continue;
    moved[i] *= 1 + share_probe;
    runner_({&clock, 1}, moved, arguments);
    moved[i] = y[i];
    shares.emplace_back(i, std::abs(arguments[member] - arguments_[member]));
    largest = std::fmax(largest, shares.back().second);
  }
  if (largest == 0) return;
  for (const auto& [i, share] : shares)
    sizes_[i] = std::fmin(sizes_[i], std::abs(y[i]) / std::max(share / largest, least_share));
}

}  // namespace stiffbench
