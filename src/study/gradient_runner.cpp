#include "study/gradient_runner.hpp"

#include <algorithm>
#include <cmath>

#include "model/linear_part.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_surveyed_doubles = std::size_t{1} << 24U;
/// A scheme keeps its work space from chunk to chunk if a full block column of the Jacobian is this small.
constexpr std::size_t most_kept_doubles = 50'000;
/// Two solutions of an implicit scheme's equations that differ by more than this fraction are two roots.
constexpr double same_root = 1e-6;

Model tangent_system(const Model& model, const Settings& settings, bool holds_l) {
  return load_tangent_system(model, settings.overrides, find_directions(model, settings.gradient), holds_l);
}

/// A named exponent stays a power, where a plain 1 or 2 is multiplied out.
void check_same_linear_part(const Model& model, const Model& system) {
  const Tangent& tangent = *tangent_of(system);
  std::map<std::pair<std::size_t, std::size_t>, double> own;
  model.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
    own[{i, j}] = linear_part(model)[k];
  });
  system.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
    if (tangent.block_at(i) != 0) return;
    if (own[{tangent.unknown_at(i), tangent.unknown_at(j)}] == 0 || linear_part(system)[k] != 0) return;
    bad_input(
        "--gradient: the linear part of {} jumps as one of these parameters changes, such as an exponent; "
        "leave it out, or choose another --jacobian",
        model.name);
  });
}

}  // namespace

void check_gradient(const Model& model, const std::vector<Scheme>& schemes, const Settings& settings) {
  const Model system = tangent_system(model, settings, false);
  if (settings.jacobian() == JacobianChoice::linear) check_same_linear_part(model, system);
  for (const Scheme& scheme : schemes) {
    const bool by_option = settings.backend.pseudo_inverse && scheme.plan.uses(Operation::Kind::phi);
    if (settings.holds_l || !(by_option || scheme.plan.uses(Operation::Kind::pseudo_inverse))) continue;
    bad_input(
        "--gradient cannot go through the pinv of {}, which jumps where a singular value meets its cut-off; "
        "use --gradient-l held, or {}",
        scheme.name, by_option ? "--phi stable" : "a scheme with phi functions");
  }
}

GradientRunner::System::System(const Model& base, const Settings& settings, bool holds_l)
    : model(tangent_system(base, settings, holds_l)) {
  BackendOptions options = settings.backend;
  options.kind = choose_backend(base, options);
  backend = make_backend(model, options, true);
}

GradientRunner::GradientRunner(const Subject& subject)
    : subject_(subject),
      n_(subject.model.size()),
      exact_(subject.model, subject.settings, false),
      tangent_(*tangent_of(exact_.model)),
      width_(exact_.backend->width()),
      flow_(subject.model, exact_.model),
      steppers_(subject.schemes.size()) {
  if (subject.settings.holds_l) constant_l_.emplace(subject.model, subject.settings, true);
}

std::vector<double> GradientRunner::survey(const PairRange& range) {
  GradientReference reference = flow_.find(range);
  const std::size_t variables = tangent_.variables();
  const std::size_t directions = tangent_.directions().size();
  std::vector<double> peaks(directions * variables);
  for (std::size_t at = 0; at < reference.derivative.size(); ++at) {
    double& peak = peaks[at / n_ % directions * variables + at % variables];
    peak = std::fmax(peak, std::abs(reference.derivative[at]));
  }
  surveyed_doubles_ += reference.derivative.size() + 2 * reference.ends.y0.size();
  if (surveyed_doubles_ <= most_surveyed_doubles) surveyed_[range.times] = std::move(reference);
  return peaks;
}

std::vector<double> GradientRunner::run(const PairRange& range, const Scales& scales, In gradient_scale,
                                        UnitResult& result) {
  auto known = surveyed_.extract(range.times);
  reference_ = known.empty() ? flow_.find(range) : std::move(known.mapped());
  load_lanes(range);
  const bool stores = subject_.settings.stores_states(subject_.model);
  const std::size_t directions = tangent_.directions().size();
  const std::size_t variables = tangent_.variables();
  const auto unknowns =
      static_cast<std::size_t>(std::ranges::count(tangent_.directions(), true, &Direction::is_parameter));
  std::vector<double> sums;
  std::vector<double> gradient;
  std::vector<double> errors;
  std::vector<std::uint8_t> statuses;
  std::vector<double> derivative(directions * n_);
  std::vector<double> y1(n_);
  const std::vector<double>& plain_y = result.get<double>("y");
  for (std::size_t scheme = 0; scheme < subject_.schemes.size(); ++scheme) {
    sums.push_back(step_all(scheme));
    LeastSquares fit(unknowns);
    for (std::size_t pair = 0; pair < range.pairs(); ++pair) {
      const Status status = judge(scheme, pair, result);
      const bool judged = reference_.status[pair] == Status::ok;
      const In exact = block(reference_.derivative, pair, derivative.size());
      statuses.push_back(static_cast<std::uint8_t>(status));
      std::ranges::fill(derivative, not_a_number);
      if (status == Status::ok)
        TangentPair(subject_.model, tangent_, reference_.ends, pair).read(end_of(pair), width_, derivative);
      for (std::size_t j = 0; j < directions; ++j) {
        double error = status == Status::ok ? 0 : judged ? infinity : not_a_number;
        for (std::size_t i = 0, at = j * n_; status == Status::ok && i < n_; ++i, ++at)
          error = std::max(
              error, std::abs(derivative[at] - exact[at]) / gradient_scale[j * variables + i % variables]);
        errors.push_back(error);
      }
      if (stores) gradient.insert(gradient.end(), derivative.begin(), derivative.end());
      for (std::size_t i = 0; i < n_; ++i)
        y1[i] = status == Status::ok ? plain_y[(scheme * range.pairs() + pair) * n_ + i] : not_a_number;
      if (judged) add_to_fit(pair, derivative, y1, scales, fit);
    }
    sums.insert(sums.end(), fit.triangle().begin(), fit.triangle().end());
  }

  LeastSquares fit(unknowns);
  for (std::size_t pair = 0; pair < range.pairs(); ++pair) {
    if (reference_.status[pair] != Status::ok) continue;
    add_to_fit(pair, block(reference_.derivative, pair, derivative.size()),
               block(reference_.ends.y_ref, pair, n_), scales, fit);
  }
  sums.push_back(0);
  sums.insert(sums.end(), fit.triangle().begin(), fit.triangle().end());

  result.values["gradient_error"] = std::move(errors);
  result.values["gradient_status"] = std::move(statuses);
  if (stores) {
    result.values["gradient"] = std::move(gradient);
    result.values["gradient_ref"] = std::move(reference_.derivative);
  } else {
    for (const char* name : {"y0", "y_ref", "y"}) result.values.erase(name);
  }
  return sums;
}

/// Padding, and pairs that are not judged, become steps of length 0 from the initial state.
void GradientRunner::load_lanes(const PairRange& range) {
  const Model& system = exact_.model;
  const std::size_t switches = system.switches.size();
  t_.resize(divide_up(range.pairs(), width_) * width_);
  h_.resize(t_.size());
  y0_.resize(t_.size() * system.size());
  y1_.resize(y0_.size());
  status_.resize(range.pairs());
  branches_.assign(t_.size() * switches, not_a_number);
  for (std::size_t pair = 0; pair < t_.size(); ++pair) {
    const bool real = pair < range.pairs() && reference_.status[pair] == Status::ok;
    t_[pair] = system.clock(real ? range.times[pair] : system.span[0]);
    h_[pair] = real ? range.times[pair + 1] - range.times[pair] : 0;
    const Out lane = block(y0_, pair / width_, width_ * system.size()).subspan(pair % width_);
    for (std::size_t i = 0; i < system.size(); ++i) lane[i * width_] = system.initial[i];
    if (!real) continue;
    TangentPair(subject_.model, tangent_, reference_.ends, pair).start(lane, width_);
    for (std::size_t k = 0; k < switches; ++k)
      branches_[(pair / width_ * switches + k) * width_ + pair % width_] =
          reference_.branches[pair * switches + k];
  }
}

/// Returns the seconds that it took.
double GradientRunner::step_all(std::size_t scheme) {
  // The result of an implicit scheme does not depend on L, and Newton's method is quicker with all of it.
  Backend& backend = *(constant_l_ && !subject_.schemes[scheme].implicit ? *constant_l_ : exact_).backend;
  std::unique_ptr<Stepper>& stepper = steppers_[scheme];
  if (!stepper)
    stepper = make_stepper(backend, subject_.schemes[scheme], {.jacobian = subject_.settings.jacobian()});
  const std::size_t size = backend.vector_size();
  const WorkClock clock;
  for (std::size_t index = 0; index * width_ < status_.size(); ++index) {
    const std::size_t count = std::min(width_, status_.size() - index * width_);
    std::ranges::copy(block(branches_, index, backend.branches().size()), backend.branches().begin());
    stepper->step({block(t_, index, width_), block(h_, index, width_), block(y0_, index, size), count},
                  block(y1_, index, size), {&status_[index * width_], count});
    poll_or_stop();
  }
  const double seconds = clock.seconds();
  // What a fixed L keeps from step to step must not depend on which chunks this rank had before.
  if (n_ * size > most_kept_doubles || is_fixed(subject_.settings.jacobian())) stepper.reset();
  return seconds;
}

/// State i is at i * width_.
In GradientRunner::end_of(std::size_t pair) const {
  return block(y1_, pair / width_, width_ * exact_.model.size()).subspan(pair % width_);
}

Status GradientRunner::judge(std::size_t scheme, std::size_t pair, const UnitResult& plain) const {
  const std::size_t at = scheme * status_.size() + pair;
  const auto plain_status = static_cast<Status>(plain.get<std::uint8_t>("status")[at]);
  for (const Status status : {reference_.status[pair], plain_status, status_[pair]}) {
    if (status != Status::ok) return status;
  }
  if (!subject_.schemes[scheme].implicit) return Status::ok;
  double error = 0;
  for (std::size_t i = 0; i < n_; ++i) {
    error = std::max(
        error, std::abs(end_of(pair)[tangent_.place(0, i) * width_] - reference_.ends.y_ref[pair * n_ + i]));
  }
  const double plain_error = plain.get<double>("error")[at];
  const double size = plain.get<double>("magnitude")[pair] + plain_error;
  return std::abs(error - plain_error) <= same_root * size ? Status::ok : Status::newton_failed;
}

/// The rows of derivative * bias = y_ref - y1, each over its state's scale.
void GradientRunner::add_to_fit(std::size_t pair, In derivative, In y1, const Scales& scales,
                                LeastSquares& fit) const {
  const Model& model = subject_.model;
  const In y_ref = block(reference_.ends.y_ref, pair, n_);
  std::vector<double> row;
  for (std::size_t i = 0; i < n_; ++i) {
    // A parameter that events change is stored as a state, but it is no datum.
    if (!model.events.empty() && std::ranges::binary_search(model.resting, i % tangent_.variables()))
      continue;
    const double scale = std::max(std::abs(y_ref[i]), scales.value[i]);
    row.clear();
    for (std::size_t j = 0; j < tangent_.directions().size(); ++j) {
      if (tangent_.directions()[j].is_parameter) row.push_back(derivative[j * n_ + i] / scale);
    }
    row.push_back((y_ref[i] - y1[i]) / scale);
    fit.add(row);
  }
}

}  // namespace stiffbench
