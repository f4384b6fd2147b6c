#include "reference/gradient_reference.hpp"

#include <algorithm>
#include <cmath>

#include "model/tape_runner.hpp"
#include "solve/pilot.hpp"

namespace stiffbench {
namespace {

/// A jump of f counts as a kink if over the pair it would move no state by more than this fraction.
constexpr double largest_kink = 1e-11;

/// A derivative by a parameter's logarithm has the units of its state, and so takes over that state's sizes.
/// One by a state starts as 1 in that state, and is measured against that.
Sizes tangent_sizes(const Model& model, const Tangent& tangent) {
  const Sizes& own = pilot_of(model);
  Sizes sizes{.guessed = own.guessed};
  for (std::size_t at = 0; at < model.size() * tangent.blocks(); ++at) {
    const std::size_t b = tangent.block_at(at);
    const bool by_state = b > 0 && !tangent.directions()[b - 1].is_parameter;
    sizes.floor.push_back(by_state ? floor_fraction : own.floor[tangent.unknown_at(at)]);
    sizes.noise.push_back(by_state ? 0 : own.noise[tangent.unknown_at(at)]);
  }
  return sizes;
}

/// The model's own `n` states, out of the system's.
Array first_block(const Tangent& tangent, std::size_t n, In lanes, std::size_t width) {
  Array own(n * width);
  for (std::size_t i = 0; i < n; ++i)
    std::ranges::copy(block(lanes, tangent.place(0, i), width), block(own, i, width).begin());
  return own;
}

std::unique_ptr<Flow> make_tangent_flow(const Model& model, const Model& system) {
  adopt_sizes(system, tangent_sizes(model, *tangent_of(system)));
  if (!has_precise_flow(model)) return make_flow(system, true);
  return std::make_unique<Flow>(make_backend(system, {.kind = BackendOptions::Kind::simd}, true), true);
}

}  // namespace

TangentPair::TangentPair(const Model& model, const Tangent& tangent, const Reference& ends, std::size_t pair)
    : tangent_(tangent), y0_(block(ends.y0, pair, model.size())) {
  // Those that only events change are left out, since a rate constant says nothing of the size of an amount.
  const In y1 = block(ends.y_ref, pair, model.size());
  double size = 0;
  for (std::size_t i = 0; i < model.size(); ++i) {
    if (!std::ranges::binary_search(model.resting, i % model.variables.size()))
      size = std::max({size, std::abs(y0_[i]), std::abs(y1[i])});
  }
  size = model.group().max(size);
  unit_ = size > 0 ? std::ldexp(1.0, std::clamp(std::ilogb(size), -200, 200)) : 1;
}

void TangentPair::start(Out lane, std::size_t width) const {
  for (std::size_t b = 0; b < tangent_.blocks(); ++b) {
    for (std::size_t i = 0; i < y0_.size(); ++i) lane[tangent_.place(b, i) * width] = b == 0 ? y0_[i] : 0;
    if (b == 0) continue;
    const Direction& direction = tangent_.directions()[b - 1];
    for (const std::size_t i : direction.states)
      lane[tangent_.place(b, i) * width] = direction.is_parameter ? relative_unit(y0_[i]) : unit_;
  }
}

void TangentPair::read(In lane, std::size_t width, Out derivative) const {
  for (std::size_t j = 0; j < tangent_.directions().size(); ++j) {
    const double unit = tangent_.directions()[j].is_parameter ? 1 : unit_;
    for (std::size_t i = 0; i < y0_.size(); ++i)
      derivative[j * y0_.size() + i] = lane[tangent_.place(1 + j, i) * width] / unit;
  }
}

GradientFlow::GradientFlow(const Model& model, const Model& system)
    : model_(model),
      system_(system),
      tangent_(*tangent_of(system)),
      flow_(make_flow(model, true)),
      evaluator_(flow_->backend().make_evaluator()),
      tangent_flow_(make_tangent_flow(model, system)) {}

GradientReference GradientFlow::find(const PairRange& range) {
  GradientReference result{find_reference(model_, *flow_, range)};
  result.derivative.resize(range.pairs() * tangent_.directions().size() * model_.size(), not_a_number);
  result.branches.resize(range.pairs() * system_.switches.size(), not_a_number);
  for (std::size_t pair = 0; pair < range.pairs(); ++pair) {
    result.status.push_back(result.ends.error[pair] < infinity         ? Status::ok
                            : result.ends.inside[pair] == Break::event ? Status::event
                                                                       : Status::no_reference);
  }
  for (std::size_t first = 0; first < range.pairs(); first += flow_->width())
    find_batch(range, first, result);
  return result;
}

std::vector<GradientFlow::Piece> GradientFlow::pieces_of(const PairRange& range, const Reference& ends,
                                                         std::size_t pair) const {
  const double from = range.times[pair];
  const double to = range.times[pair + 1];
  const DoubleDouble end = DoubleDouble(from) + (to - from);
  std::vector<Piece> pieces{{end, block(ends.branches, pair, model_.switches.size())}};
  const Checkpoint* last = &range.nearby.checkpoints.back();
  for (const Checkpoint* next = &range.nearby.before(model_, from);
       next++ != last && model_.ahead(next->t, to) > 0;) {
    if (next->kind == Break::none) continue;
    pieces.back().end = next->t;
    pieces.push_back({end, next->branches});
  }
  return pieces;
}

/// The system numbers its switches in its own way. So they are read where the solution is safely on one
/// branch, in the middle of each lane's piece.
void GradientFlow::hold_branches(const FlowState& state, std::uint64_t most_steps) {
  const std::size_t width = flow_->width();
  FlowState middle(model_.size(), width);
  Array clock(width);
  for (std::size_t lane = 0; lane < width; ++lane) {
    middle.t.set(lane, state.t.get(lane));
    middle.end.set(lane, state.t.get(lane) + (state.end.get(lane) - state.t.get(lane)).hi / 2);
    clock[lane] = model_.clock(middle.end.get(lane));
  }
  Array y = state.y.hi;
  if (!system_.located.members.empty()) {
    middle.y.hi = first_block(tangent_, model_.size(), y, width);
    flow_->advance(middle, most_steps, false);
    for (std::size_t i = 0; i < model_.size(); ++i)
      std::ranges::copy(block(middle.y.hi, i, width), block(y, tangent_.place(0, i), width).begin());
  }
  Backend& backend = tangent_flow_->backend();
  for (const SwitchGroup* group : {&system_.timed, &system_.located}) {
    Array arguments(group->members.size() * width);
    if (!arguments.empty()) TapeRunner(group->arguments, backend.kernels())(clock, y, arguments);
    for (std::size_t at = 0; at < arguments.size(); ++at) {
      const std::size_t k = group->members[at / width];
      backend.branches()[k * width + at % width] = system_.switches[k].branch_at(arguments[at]);
    }
  }
}

Array GradientFlow::slopes_at(const FlowState& state) {
  const std::size_t width = flow_->width();
  Array clock(width);
  for (std::size_t lane = 0; lane < width; ++lane) clock[lane] = model_.clock(state.t.get(lane));
  const Array y = first_block(tangent_, model_.size(), state.y.hi, width);
  Array f(y.size());
  evaluator_->rhs(clock, y, f);
  return f;
}

void GradientFlow::find_batch(const PairRange& range, std::size_t first, GradientReference& result) {
  const std::size_t width = flow_->width();
  const std::size_t lanes = std::min(width, range.pairs() - first);
  const std::size_t switches = system_.switches.size();
  const std::span<Status> status(&result.status[first], lanes);
  // The derivative starts off the slow manifold, so each pair has a transient that the solution has not.
  const std::uint64_t most_steps = 4 * range.nearby.steps + 10'000;
  FlowState state(system_.size(), width);
  std::vector<std::vector<Piece>> pieces(width);
  std::size_t most_pieces = 0;
  for (std::size_t lane = 0; lane < width; ++lane) {
    const bool live = lane < lanes && status[lane] == Status::ok;
    state.t.set(lane, live ? range.times[first + lane] : model_.span[0]);
    for (std::size_t i = 0; i < system_.size(); ++i) state.y.hi[i * width + lane] = system_.initial[i];
    if (!live) continue;
    TangentPair(tangent_, block(result.ends.y0, first + lane, model_.size()))
        .start(Out(state.y.hi).subspan(lane), width);
    pieces[lane] = pieces_of(range, result.ends, first + lane);
    most_pieces = std::max(most_pieces, pieces[lane].size());
  }

  for (std::size_t piece = 0; piece < most_pieces; ++piece) {
    const auto is_live = [&](std::size_t lane) {
      return piece < pieces[lane].size() && status[lane] == Status::ok;
    };
    const In branches = tangent_flow_->backend().branches();
    const Array branches_before(branches.begin(), branches.end());
    const Array f_before = piece > 0 ? slopes_at(state) : Array();
    for (std::size_t lane = 0; lane < width; ++lane) {
      state.end.set(lane, is_live(lane) ? pieces[lane][piece].end : state.t.get(lane));
      if (is_live(lane)) flow_->backend().hold(lane, pieces[lane][piece].branches);
    }
    const Array f_after = piece > 0 ? slopes_at(state) : Array();
    if (switches > 0) hold_branches(state, most_steps);
    for (std::size_t at = 0; at < branches.size(); ++at) {
      const std::size_t lane = at % width;
      if (!is_live(lane)) continue;
      if (piece == 0) result.branches[(first + lane) * switches + at / width] = branches[at];
      if (piece == 0 || branches[at] == branches_before[at] || !tangent_.moves(at / width)) continue;
      // The shift of a break adds the jump of f to the derivative, and the system knows nothing of that.
      const std::size_t pair = first + lane;
      for (std::size_t i = 0, n = model_.size(); i < n; ++i) {
        const double jump = f_after[i * width + lane] - f_before[i * width + lane];
        const double size =
            std::abs(result.ends.y0[pair * n + i]) + std::abs(result.ends.y_ref[pair * n + i]);
        if (!(std::abs(jump * (range.times[pair + 1] - range.times[pair])) <= largest_kink * size))
          status[lane] = across_moving_break;
      }
    }
    tangent_flow_->advance(state, most_steps, true);
    for (std::size_t lane = 0; lane < width; ++lane) {
      if (is_live(lane) && !(state.error[lane] < infinity)) status[lane] = Status::no_reference;
    }
  }

  for (std::size_t lane = 0, pair = first; lane < lanes; ++lane, ++pair) {
    // Across a break there is no one branch, and a scheme meets f as it is.
    if (status[lane] != Status::ok || result.ends.inside[pair] >= Break::branch)
      std::ranges::fill(block(result.branches, pair, switches), not_a_number);
    if (status[lane] != Status::ok) continue;
    TangentPair(tangent_, block(result.ends.y0, pair, model_.size()))
        .read(In(state.y.hi).subspan(lane), width,
              block(result.derivative, pair, tangent_.directions().size() * model_.size()));
  }
}

}  // namespace stiffbench
