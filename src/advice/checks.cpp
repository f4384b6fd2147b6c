#include "advice/checks.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "model/member.hpp"
#include "reference/break_limit.hpp"
#include "solve/reference_backend.hpp"
#include "support/hash.hpp"

namespace stiffbench {
namespace {

/// The reference must be this much better than the accuracy.
constexpr double reference_margin = 4;
/// Up to these sizes the precise reference costs little, and the errors that are printed are right to all
/// digits.
constexpr std::size_t small_model = 30;
constexpr std::size_t few_steps = 10'000;

/// How far the parameters of a nearby problem lie from the model's.
constexpr double nearby_shift = 0.02;
constexpr std::size_t most_peak_times = 40;

/// How many problems are tried goes by the reference's steps times the entries of the Jacobian. A unit of
/// that takes some 50 ns.
struct Allowance {
  double work;
  std::uint64_t fewest;
  std::uint64_t most;

  [[nodiscard]] std::uint64_t problems(double each) const {
    return std::clamp(static_cast<std::uint64_t>(work / each), fewest, std::max(fewest, most));
  }
};
constexpr Allowance nearby_allowance{3e6, 4, 2 * batch_width};
constexpr Allowance population_allowance{1e8, 16, 1000};
/// Above this work for each, there are only two nearby problems.
constexpr double very_dear = 5e6;
/// The worst of so many draws is exceeded by one fresh member in 257.
constexpr std::uint64_t default_draws = 256;
/// The sample for a search where members take one lane each.
constexpr std::size_t sample_without_lanes = 4;
/// A member whose reference takes this many times the model's steps is given up.
constexpr std::uint64_t hardest_member = 100;

/// The first is the likeliest to be the cheapest. One atol for all leaves small, fast states uncontrolled,
/// which is often cheaper and good enough. The default follows seeds, and the members of a population.
std::vector<AtolRule> find_atol_rules(const Model& model, const Scales& scales, bool population) {
  using enum AtolRule::Kind;
  double largest = 0;
  for (const double scale : largest_by_variable(model, scales.value))
    largest = scale < infinity ? std::max(largest, scale) : largest;
  std::vector<AtolRule> rules;
  for (const double factor : {1e-2, 1.0, 20.0, 1e-4}) {
    if (model.variables.size() > 1) rules.push_back({by_peak, factor});
  }
  for (const double factor : {1e-2, 1.0, 1e-5}) rules.push_back({for_all, factor * largest});
  rules.insert(rules.begin() + (population ? 0 : 1), AtolRule{});
  return rules;
}

std::string counted(std::size_t count, const char* thing) {
  return count == 1 ? fmt::format("one {}", thing) : fmt::format("{} {}s", count, thing);
}

}  // namespace

double two_digits(double x) {
  return std::strtod(fmt::format("{:.1e}", x).c_str(), nullptr);
}

AtolChoice AtolRule::at(double rtol) const {
  if (kind == Kind::default_atol) return {};
  const double atol = two_digits(std::max(rtol * factor, smallest_atol));
  return kind == Kind::by_peak ? AtolChoice{.per_peak = atol} : AtolChoice{{atol}};
}

Checks::Checks(const Subject& subject)
    : model_(subject.model),
      settings_(subject.settings),
      times_(settings_.has_times() ? settings_.times_for(model_) : default_times(model_)) {
  solve_nominal();
  goal_.reference = nominal_.truth.at_times;
  goal_.rough_peaks = rough_peaks(model_);
  goal_.checked =
      fmt::format("{}at {}", nominal_.truth.along ? "at each step, allowing a like shift in time, and " : "",
                  counted(times_.size(), "output time"));
  if (is_population()) {
    check_population();
  } else {
    check_nominal();
    check_nearby();
  }
  // The model itself may be only a blank for its members to fill.
  const Scales& scales = checks_[0].problems[0].truth.at_times.scales;
  const auto is_blank = [&](const Problem& problem) {
    return model_.group().min(std::ranges::min(problem.truth.at_times.scales.value)) == infinity;
  };
  if (std::ranges::all_of(checks_[0].problems, is_blank))
    throw ModelFailure(model_.name +
                       " has no state to judge: each is zero throughout, or left out under [scales]");
  goal_.atol_rules = find_atol_rules(model_, scales, is_population());
  if (is_population()) goal_.reference.scales.notes = scales.notes;
}

void Checks::solve_nominal() {
  check_scheduled_breaks(model_);
  const double needed = settings_.accuracy / reference_margin;
  TrueSolution& truth = nominal_.truth;
  truth = find_true_solution(model_, *make_reference_backend(model_, false), model_,
                             {times_, !settings_.has_times(), needed});
  if (!(truth.error <= needed)) {
    // Doubles are not enough, or there is no solution. The precise reference tells which.
    truth.at_times = find_span_reference(model_, times_);
    truth.along.reset();
  } else if (model_.whole_size() <= small_model && truth.steps.size() <= few_steps) {
    SpanReference precise = find_span_reference(model_, times_);
    if (std::ranges::max(precise.scaled_error) < truth.error) truth.at_times = std::move(precise);
  }
  const SpanReference& reference = truth.at_times;
  const std::size_t trusted = reference.trusted_times(needed);
  if (trusted == times_.size()) return;
  throw ModelFailure(fmt::format(
      "{} cannot be judged to {}: its reference cannot be trusted beyond t = {:.6g}, and at t = {:.6g} may "
      "have a scaled error of {:.2g}; shorten the span, or loosen --accuracy",
      model_.name, settings_.accuracy, trusted == 0 ? model_.span[0] : times_[trusted - 1], times_[trusted],
      reference.scaled_error[trusted]));
}

void Checks::check_nominal() {
  checks_.push_back({nullptr, {&nominal_, 1}, times_});
  if (settings_.has_times()) return;
  checks_.push_back(without_stops());
  if (!nominal_.truth.along || !model_.group().alone()) return;
  // Steps may pass over a peak, but a user who asks for that time must get its height.
  const std::vector<double> peaks = checked_times(model_, nominal_.truth.peak_times);
  std::vector<double> times{model_.span[1]};
  for (std::size_t k = 0; k < peaks.size(); k += divide_up(peaks.size(), most_peak_times))
    times.push_back(peaks[k]);
  std::erase(times, model_.span[0]);
  times = checked_times(model_, times);
  if (times.size() > 1) checks_.push_back({nullptr, {&nominal_, 1}, times});
}

double Checks::reference_work() const {
  const double entries = model_.group().max(static_cast<double>(model_.size() + model_.pattern.nonzeros()));
  return entries * static_cast<double>(nominal_.truth.steps.size() + 1);
}

bool Checks::add_problem(Backend& backend, std::uint64_t member, std::vector<double> values,
                         const Scales* scales) {
  Member own;
  try {
    make_member(freed_->model(), values, own);
  } catch (const InputError&) {
    return false;
  }
  const double needed = settings_.accuracy / reference_margin;
  const std::uint64_t most_steps = hardest_member * (nominal_.truth.steps.size() + hardest_member);
  TrueSolution truth = find_true_solution(
      model_, backend, own, {times_, nominal_.truth.along.has_value(), needed, most_steps, scales});
  if (!(truth.error <= needed)) return false;
  others_.push_back({member, std::move(values), std::move(truth)});
  return true;
}

/// Unless the times are the user's, the problems after the first few run straight to the end.
void Checks::add_checks(std::span<const Problem> problems, std::size_t with_stops) {
  if (settings_.has_times()) with_stops = problems.size();
  if (with_stops > 0) checks_.push_back({&*freed_, problems.first(with_stops), times_});
  if (with_stops < problems.size())
    checks_.push_back({&*freed_, problems.subspan(with_stops), {times_.back()}});
}

void Checks::check_nearby() {
  std::vector<const Settable*> moved;
  std::vector<std::string> names;
  const std::vector<std::string> parameters = primary_parameters(model_);
  for (const Settable& each : model_.settable) {
    const bool is_start = each.is_state && !each.derived && each.can_be_free && std::isfinite(each.value);
    if (each.value == 0 || !(is_start || std::ranges::count(parameters, each.name) > 0)) continue;
    moved.push_back(&each);
    names.push_back(each.name);
  }
  if (names.empty() || !(nominal_.truth.error <= settings_.accuracy / reference_margin)) return;
  freed_.emplace(model_, settings_.overrides, names, std::vector<std::string>());
  const auto backend = make_reference_backend(freed_->model(), false);
  const std::uint64_t count = reference_work() > very_dear ? 2 : nearby_allowance.problems(reference_work());
  for (std::uint64_t member = 0; member < count; ++member) {
    std::vector<double> values;
    for (const Settable* each : moved) {
      // An initial value only falls, as it may be a fraction that cannot exceed 1.
      const double draw = uniform_draw(checksum(each->name), member, 0);
      values.push_back(each->value * (1 + nearby_shift * (each->is_state ? -draw : 2 * draw - 1)));
    }
    // The model's own scales leave out what is zero there, and here only nearly so.
    add_problem(*backend, member + 1, std::move(values), &goal_.reference.scales);
  }
  add_checks(others_, others_.size() / 2);
  if (others_.empty()) return;
  goal_.checked += fmt::format(", on the model and {} moved by up to {}%",
                               others_.size() == 1 ? "one copy" : fmt::format("{} copies", others_.size()),
                               100 * nearby_shift);
}

void Checks::check_population() {
  PopulationChoice choice = settings_.population;
  if (choice.varies() && !choice.count) choice.count = default_draws;
  const Population population = find_population(model_, choice);
  freed_.emplace(model_, settings_.overrides, population.names, std::vector<std::string>());
  const auto backend = make_reference_backend(freed_->model(), false);
  const std::uint64_t count = std::min(population.count, population_allowance.problems(reference_work()));
  const bool in_lanes = has_lanes(freed_->model(), settings_.backend);
  const std::uint64_t sample = std::min(count, in_lanes ? batch_width : sample_without_lanes);
  // A file may be sorted, so both the sample and the rest are spread over all of it.
  std::vector<std::uint64_t> order;
  for (std::uint64_t k = 0; k < count; ++k) order.push_back(k);
  std::stable_partition(order.begin(), order.end(),
                        [&](std::uint64_t k) { return k * sample % count < sample; });
  std::vector<std::string> left_out;
  for (const std::uint64_t k : order) {
    const std::uint64_t member = k * population.count / count;
    if (!add_problem(*backend, member, population.rows(member, 1), nullptr))
      left_out.push_back(std::to_string(member));
  }
  if (others_.empty())
    throw ModelFailure(fmt::format("no member of {} has a solution that can be judged to {}", model_.name,
                                   settings_.accuracy));
  if (!left_out.empty()) {
    goal_.left_out = fmt::format(
        "These members have no solution that can be trusted to the accuracy, and were left out: {}.\n",
        join_names(left_out, 8));
  }
  const std::span<const Problem> all = others_;
  goal_.batch = std::min<std::size_t>(sample, all.size());
  add_checks(all.first(goal_.batch), goal_.batch);
  add_checks(all.subspan(goal_.batch), all.size() - goal_.batch);
  if (!settings_.has_times()) add_checks(all, 0);
  goal_.checked += all.size() == population.count
                       ? fmt::format(", on {}", counted(all.size(), "member"))
                       : fmt::format(", on {} of the {} members", all.size(), population.count);
}

Check Checks::without_stops() const {
  return {checks_[0].freed, checks_[0].problems, {times_.back()}};
}

}  // namespace stiffbench
