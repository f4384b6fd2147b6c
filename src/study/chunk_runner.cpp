#include "study/chunk_runner.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "step/mixed.hpp"
#include "study/message.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

/// Whether all schemes can keep their work space and symbolic factors from chunk to chunk without filling the
/// memory.
bool is_light(const Backend& backend, const BackendOptions& options) {
  const std::size_t n = backend.model().whole_size();
  const bool sparse = choose_backend(backend.model(), options) == BackendOptions::Kind::krylov;
  return sparse && !is_mixed(backend) ? n <= 20'000 : n * backend.vector_size() <= 50'000;
}

}  // namespace

bool mixes_backends(const Model& model, const Settings& settings) {
  // Whoever gives options to PETSc's solvers means them to be used.
  return settings.ranks_per_pair == 1 && settings.petsc_options.value_or(PetscOptions()).empty() &&
         suits_mixed_backend(model, settings.backend);
}

ChunkRunner::ChunkRunner(const Model& model, const std::vector<Scheme>& schemes, const Settings& settings)
    : model_(model),
      schemes_(schemes),
      settings_(settings),
      backend_(mixes_backends(model, settings) ? make_mixed_backend(model, settings.backend)
                                               : make_backend(model, settings.backend, true)),
      flow_(make_flow(model, true)),
      evaluator_(backend_->make_evaluator()),
      steppers_(schemes.size()),
      keep_steppers_(is_light(*backend_, settings.backend)) {}

UnitResult ChunkRunner::run(const PairRange& range, const Scales& scales) {
  // The bias of a fit needs y, whether or not the file gets it.
  const bool store_states = settings_.stores_states(model_) || !settings_.gradient.empty();
  pairs_ = range.pairs();
  const std::vector<double> t(range.times.begin(), range.times.end() - 1);
  std::vector<double> h(pairs_);
  for (std::size_t i = 0; i < pairs_; ++i) h[i] = range.times[i + 1] - range.times[i];
  std::vector<Effort> effort(schemes_.size() + 1);
  const WorkClock clock;
  Reference reference = find_reference(model_, *flow_, range);
  effort.back().seconds = clock.seconds();

  load_lanes(t, h, reference);
  const std::size_t steps = schemes_.size() * pairs_;
  Outcomes outcomes{std::vector<double>(steps), std::vector<double>(steps),
                    std::vector<double>(store_states ? steps * model_.size() : 0),
                    std::vector<std::uint8_t>(steps)};
  for (std::size_t scheme = 0; scheme < schemes_.size(); ++scheme) {
    effort[scheme] = run_scheme(scheme);
    judge_steps(scheme, reference, scales, outcomes);
  }

  UnitResult result{{{"t", t}, {"h", h}}, to_record(effort)};
  result.values["stiffness"] = measure_stiffness(reference);
  result.values["magnitude"] = measure_magnitude(reference);
  model_.group().max_each(outcomes.error);
  model_.group().max_each(outcomes.scaled_error);
  result.values["ref_error"] = std::move(reference.error);
  result.values["error"] = std::move(outcomes.error);
  result.values["scaled_error"] = std::move(outcomes.scaled_error);
  result.values["status"] = std::move(outcomes.status);
  if (store_states) {
    result.values["y0"] = model_.part().join(std::move(reference.y0));
    result.values["y_ref"] = model_.part().join(std::move(reference.y_ref));
    result.values["y"] = model_.part().join(std::move(outcomes.y));
  }
  return result;
}

/// Padding, and pairs without a reference, become steps of length 0 from the initial state.
void ChunkRunner::load_lanes(In t, In h, const Reference& reference) {
  const std::size_t width = backend_->width();
  const std::size_t n = model_.size();
  t_.resize(divide_up(pairs_, width) * width);
  h_.resize(t_.size());
  y0_.resize(t_.size() * n);
  y1_.resize(y0_.size());
  status_.resize(pairs_);
  const std::size_t switches = model_.switches.size();
  branches_.assign(t_.size() * switches, not_a_number);
  for (std::size_t pair = 0; pair < t_.size(); ++pair) {
    const bool real = pair < pairs_ && reference.error[pair] < infinity;
    t_[pair] = model_.clock(real ? t[pair] : model_.span[0]);
    h_[pair] = real ? h[pair] : 0;
    const In y = real ? block(reference.y0, pair, n) : In(model_.initial);
    double* lane = &y0_[pair / width * width * n + pair % width];
    for (std::size_t i = 0; i < n; ++i) lane[i * width] = y[i];
    // Across a break there is no one branch, and the scheme meets f as it is.
    for (std::size_t k = 0; real && reference.inside[pair] < Break::branch && k < switches; ++k)
      branches_[(pair / width * switches + k) * width + pair % width] =
          reference.branches[pair * switches + k];
  }
}

/// Also holds the back end on the batch's branches.
Batch ChunkRunner::batch(std::size_t index) {
  const std::size_t width = backend_->width();
  std::ranges::copy(block(branches_, index, backend_->branches().size()), backend_->branches().begin());
  return {block(t_, index, width), block(h_, index, width), block(y0_, index, backend_->vector_size()),
          std::min(width, pairs_ - index * width)};
}

std::vector<double> ChunkRunner::measure_stiffness(const Reference& reference) {
  std::vector<double> stiffness;
  const std::size_t width = backend_->width();
  Linearisation l(*backend_, settings_.jacobian(), true);
  Array norm(width);
  for (std::size_t index = 0; index * width < pairs_; ++index) {
    const Batch steps = batch(index);
    l.update(*evaluator_, steps.t, steps.y);
    l.one_norm(norm);
    for (std::size_t lane = 0; lane < steps.count; ++lane)
      stiffness.push_back(reference.error[stiffness.size()] < infinity ? std::abs(steps.h[lane]) * norm[lane]
                                                                       : not_a_number);
  }
  return stiffness;
}

std::vector<double> ChunkRunner::measure_magnitude(const Reference& reference) const {
  std::vector<double> magnitude(pairs_);
  for (std::size_t i = 0; i < pairs_; ++i) {
    for (std::size_t at = i * model_.size(); at < (i + 1) * model_.size(); ++at)
      magnitude[i] = std::max({magnitude[i], std::abs(reference.y0[at]), std::abs(reference.y_ref[at])});
    if (reference.error[i] == infinity) magnitude[i] = not_a_number;
  }
  model_.group().max_each(magnitude);
  return magnitude;
}

Effort ChunkRunner::run_scheme(std::size_t scheme) {
  const std::size_t width = backend_->width();
  std::unique_ptr<Stepper>& stepper = steppers_[scheme];
  if (!stepper) stepper = make_stepper(*backend_, schemes_[scheme], {.jacobian = settings_.jacobian()});
  const WorkClock clock;
  for (std::size_t index = 0; index * width < pairs_; ++index) {
    const Batch steps = batch(index);
    stepper->step(steps, block(y1_, index, backend_->vector_size()), {&status_[index * width], steps.count});
    if (model_.whole_size() > 4 || index % 8 == 0) poll_or_stop();
  }
  const Effort effort{clock.seconds(), std::exchange(stepper->costs, {})};
  // What a fixed L keeps from step to step must not depend on which chunks this rank had before.
  if (!keep_steppers_ || is_fixed(settings_.jacobian())) stepper.reset();
  return effort;
}

void ChunkRunner::judge_steps(std::size_t scheme, const Reference& reference, const Scales& scales,
                              Outcomes& outcomes) const {
  const std::size_t width = backend_->width();
  const std::size_t n = model_.size();
  for (std::size_t first = 0; first < pairs_; first += width) {
    for (std::size_t pair = first; pair < std::min(first + width, pairs_); ++pair) {
      const std::size_t at = scheme * pairs_ + pair;
      const In y1 = In(y1_).subspan(first * n + (pair - first));
      const In y_ref = block(reference.y_ref, pair, n);
      const bool judged = reference.error[pair] < infinity;
      const Status status = judged                                   ? status_[pair]
                            : reference.inside[pair] == Break::event ? Status::event
                                                                     : Status::no_reference;
      double error = 0;
      for (std::size_t i = 0; i < n; ++i) error = std::max(error, std::abs(y1[i * width] - y_ref[i]));
      outcomes.status[at] = static_cast<std::uint8_t>(status);
      outcomes.error[at] = status == Status::ok ? error : infinity;
      outcomes.scaled_error[at] = status == Status::ok ? scales.error(y1, y_ref, width).value : infinity;
      for (std::size_t i = 0; i < n && !outcomes.y.empty(); ++i)
        outcomes.y[at * n + i] = judged ? y1[i * width] : not_a_number;
    }
  }
}

}  // namespace stiffbench
