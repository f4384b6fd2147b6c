#include "solve/member_runs.hpp"

#include <algorithm>
#include <numeric>

#include "model/member.hpp"

namespace stiffbench {
namespace {

bool takes_other_l(const Scheme& scheme, const SolverSetting& setting) {
  return setting.jacobian != JacobianChoice::step && scheme.plan.uses_l();
}

bool on_own_backend(const Model& model, const BackendOptions& options) {
  return choose_backend(model, options) == BackendOptions::Kind::simd;
}

}  // namespace

FreedModel::FreedModel(const Model& whose, Overrides overrides, std::vector<std::string> names,
                       std::vector<std::string> asked)
    : nominal(whose), columns(std::move(asked)) {
  for (const std::string& name : names) {
    if (std::ranges::count(names, name) > 1) bad_input("'{}' is given twice", name);
  }
  if (names.empty() && columns == overrides.columns) return;
  overrides.free = std::move(names);
  overrides.columns = columns;
  own_ = load_model(source_of(nominal), overrides, nominal.group(), nominal.library);
}

bool has_lanes(const Model& model, const BackendOptions& options) {
  return !model.space && model.size() <= simd_wins_up_to && on_own_backend(model, options) &&
         model.located.members.empty();
}

bool runs_in_lanes(const Model& model, const Scheme& scheme, const SolverSetting& setting) {
  return has_lanes(model, setting.backend) && !takes_other_l(scheme, setting) && !scheme.multistep;
}

MemberRuns::MemberRuns(const FreedModel& freed, const Scheme& scheme, const SolverSetting& setting,
                       bool in_lanes)
    : freed_(freed),
      model_(freed.model()),
      scheme_(scheme),
      setting_(setting),
      given_atol_(given_atol(freed.nominal, setting.atol)),
      columns_(model_, freed.columns, setting.backend.set),
      one_by_one_(!on_own_backend(model_, setting.backend) || takes_other_l(scheme, setting)),
      backend_(make_backend(model_, setting.backend, in_lanes && runs_in_lanes(model_, scheme, setting))),
      lanes_(backend_->width()),
      state_(model_.size()) {
  make_own_integrator();
}

void MemberRuns::make_own_integrator() {
  integrator_.emplace(
      make_integrator(*backend_, scheme_, {setting_.fixed_steps, {setting_.rtol}, setting_.jacobian}, {}));
}

void MemberRuns::prepare(In times) {
  order_.resize(times.size());
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::sort(order_, [&](std::size_t a, std::size_t b) { return model_.before(times[a], times[b]); });
  for (Lane& lane : lanes_) lane.waits = false;
  // Fixed steps need tolerances only to tell switches apart.
  const bool needs_sizes = !model_.grid.atol_given && !is_complete(given_atol_) &&
                           (setting_.fixed_steps == 0 || !model_.located.members.empty());
  const double end = setting_.interpolate || times.empty() ? model_.span[1] : times[order_.back()];
  sizes_ = needs_sizes ? &pilot_until(freed_.nominal, end) : nullptr;
  if (!needs_sizes && common_.atol_by_state.empty()) {
    const Tolerances usual =
        model_.grid.atol_given ? default_tolerances(model_, setting_.rtol) : Tolerances{setting_.rtol};
    common_ = with_given_atol(model_, usual, given_atol_);
  }
}

void MemberRuns::run(MemberBatch& batch) {
  batch_ = &batch;
  prepare(batch.times);
  const OutputTimes times{order_.size(), [this](std::uint64_t k) { return batch_->times[order_[k]]; },
                          setting_.interpolate};
  const auto run_all = [&] {
    integrator_->set_limits({setting_.limits(order_.size()).steps, batch.seconds});
    run_lanes(*integrator_, times, *this);
  };
  if (!one_by_one_) return run_all();
  while (take_member(lanes_[0])) {
    earlier_costs_ = costs();
    integrator_.reset();
    rounding_.reset();
    backend_ = make_backend(model_, setting_.backend, false);
    backend_->take_l_from(lanes_[0].member);
    make_own_integrator();
    run_all();
  }
}

/// A member whose values make no model ends at once.
bool MemberRuns::take_member(Lane& lane) {
  while ((lane.index = batch_->taken++) < batch_->count) {
    lane.outputs = 0;
    try {
      make_member(model_, block(batch_->values, lane.index, model_.free.size()), lane.member);
    } catch (const InputError& error) {
      end_member(lane, Outcome::bad_start, {}, error.what());
      continue;
    }
    if (sizes_ != nullptr) lane.tolerances = member_tolerances(model_, *sizes_, lane.member, setting_.rtol);
    if (sizes_ != nullptr && !setting_.atol.empty())
      lane.tolerances = with_given_atol(model_, lane.tolerances, given_atol_);
    return lane.waits = true;
  }
  return false;
}

bool MemberRuns::start(std::size_t lane) {
  Lane& own = lanes_[lane];
  if (!own.waits && (one_by_one_ || !take_member(own))) return false;
  own.waits = false;
  own.outputs = 0;
  own.peak.assign(model_.size(), 0);
  integrator_->retune(sizes_ != nullptr ? own.tolerances : common_, lane);
  integrator_->start(lane, own.member);
  if (batch_->watcher != nullptr) batch_->watcher->start(own.index);
  step(lane);
  return true;
}

void MemberRuns::step(std::size_t lane) {
  const In y = integrator_->state();
  if (batch_->watcher != nullptr)
    batch_->watcher->step(lanes_[lane].index, integrator_->time(lane).hi, y.subspan(lane), width());
  if (sizes_ == nullptr) return;
  std::vector<double>& peak = lanes_[lane].peak;
  for (std::size_t i = 0, at = lane; i < peak.size(); ++i, at += width())
    peak[i] = std::max(peak[i], std::abs(y[at]));
}

void MemberRuns::output(std::size_t lane, std::uint64_t index, double t, In y) {
  Lane& own = lanes_[lane];
  own.outputs = index + 1;
  if (batch_->watcher != nullptr) return batch_->watcher->output(own.index, t, y.subspan(lane), width());
  state_.resize(model_.size());
  for (std::size_t i = 0; i < state_.size(); ++i) state_[i] = y[i * width() + lane];
  if (!model_.group().alone()) state_ = model_.part().join(std::move(state_));
  if (!model_.group().leads()) return;
  const In values = columns_.values(own.member, t, state_);
  const Out all = block(batch_->y, own.index, values.size() * order_.size());
  for (std::size_t i = 0; i < values.size(); ++i) all[i * order_.size() + order_[index]] = values[i];
}

/// What rounding adds in a step of average length, at the start of the lane's run or at its end.
std::vector<double> MemberRuns::noise_in(std::size_t lane) {
  const Member& member = lanes_[lane].member;
  std::vector<double> noise = sizes_->noise;
  if (model_.space) {
    for (std::size_t i = 0; i < noise.size(); ++i)
      noise[i] = std::max(noise[i], noise_margin * epsilon * sizes_->usual[i]);
    return noise;
  }
  Backend& single = backend_->single();
  single.hold(0, lane_of(backend_->held(), lane, width()));
  if (!rounding_) rounding_.emplace(single);
  const DoubleDouble end = integrator_->time(lane);
  const double h = model_.ahead(model_.span[0], end) / static_cast<double>(integrator_->accepted(lane) + 1);
  constexpr int forget_earlier_points = 10'000;
  noise = rounding_->in_step(model_.clock(model_.span[0]), member.initial, h, forget_earlier_points);
  raise_peaks(rounding_->in_step(model_.clock(end), lane_of(integrator_->state(), lane, width()), h,
                                 forget_earlier_points),
              noise);
  return noise;
}

bool MemberRuns::needs_lower_atol(std::size_t index) {
  Lane& lane = lanes_[index];
  if (sizes_ == nullptr || setting_.fixed_steps > 0) return false;
  // A state that seems to stay at 0 keeps its atol, as those that the user gave must.
  for (std::size_t i = 0; i < lane.peak.size(); ++i) {
    if (!std::isnan(given_atol_[i % given_atol_.size()])) lane.peak[i] = 0;
  }
  return tighten_for_member(
      model_, *sizes_, lane.peak, [&] { return noise_in(index); }, lane.tolerances);
}

void MemberRuns::finish(std::size_t lane, Outcome outcome) {
  Lane& own = lanes_[lane];
  if (integrator_->has_ended(lane)) outcome = Outcome::reached;
  own.waits = outcome != Outcome::step_limit && outcome != Outcome::time_limit && needs_lower_atol(lane);
  if (own.waits) return;
  end_member(own, outcome, {integrator_->accepted(lane), integrator_->rejected(lane)},
             outcome == Outcome::reached ? "" : scheme_.name + " " + integrator_->explain(outcome, lane));
}

void MemberRuns::end_member(const Lane& lane, Outcome outcome, StepCounts steps, std::string why) {
  for (std::size_t k = lane.outputs; k < order_.size() && !batch_->y.empty(); ++k) {
    for (std::size_t i = 0; i < columns_.size(); ++i)
      batch_->y[(lane.index * columns_.size() + i) * order_.size() + order_[k]] = not_a_number;
  }
  batch_->on_end(lane.index, outcome, steps, std::move(why));
}

}  // namespace stiffbench
