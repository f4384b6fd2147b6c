#include "study/ranking.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "model/linear_part.hpp"
#include "support/table.hpp"

namespace stiffbench {
namespace {

/// Where code and data happen to lie in memory moves a time by this much from one process to the next, which
/// repeats within a process cannot show.
constexpr double least_spread = 0.1;
/// However busy the machine was, times further apart than this are not tied.
constexpr double most_spread = 0.3;

/// The options of `solve` that give this model, with the same back end and output times.
Strings shared_arguments(const Subject& subject, const Goal& goal) {
  const Settings& settings = subject.settings;
  Strings words;
  const auto add = [&](const char* flag, const auto& values) {
    if (!values.empty()) words.insert(words.end(), {flag, fmt::format("{}", fmt::join(values, ","))});
  };
  Strings assignments;
  for (const auto& [name, value] : settings.overrides.parameters) {
    if (std::ranges::count(subject.model.settable, name, &Settable::name) > 0)
      assignments.push_back(fmt::format("{}={}", name, value));
  }
  add("--set", assignments);
  if (settings.overrides.span) add("--span", *settings.overrides.span);
  if (subject.model.space) add("--cells", settings.overrides.cells);
  // Any other option of solve is passed on where it is not at its default.
  const Attributes chosen = record_choices(settings, for_solve, subject.model);
  const Attributes usual = record_choices({}, for_solve, subject.model);
  const Attributes usual_krylov =
      record_choices({.backend = {settings.backend.kind}}, for_solve, subject.model);
  for (const Option& option : options_of(for_solve)) {
    const std::string name = attribute_name(option);
    const std::string value = text_of(chosen, name);
    if (!value.empty() && value != text_of(usual.contains(name) ? usual : usual_krylov, name) &&
        name != "times" && name != "jacobian")
      add(("--" + option.name).c_str(), Strings{value});
  }
  if (settings.times.empty() && subject.model.time_axis != "log") {
    add("--samples", std::vector{default_time_count});
  } else {
    add("--times", goal.reference.times);
  }
  if (const PetscOptions petsc = parse_solver_options(text_of(chosen, "petsc_options")); !petsc.empty()) {
    words.emplace_back("--");
    for (const auto& [name, value] : petsc) words.insert(words.end(), {name, value});
    std::erase(words, "");
  }
  return words;
}

std::string name_of_l(const Candidate& candidate) {
  return candidate.jacobian ? jacobian_names[static_cast<std::size_t>(*candidate.jacobian)] : "";
}

Strings setting_arguments(const Model& model, const Goal& goal, const Candidate& candidate,
                          const SearchPoint& point) {
  Strings words{"--steps", fmt::format("{:.0f}", point.value)};
  if (candidate.stepping == Stepping::adaptive)
    words = {"--rtol", fmt::format("{}", point.value), "--atol", format_atol(atol_at(model, goal, point))};
  if (candidate.jacobian.value_or(JacobianChoice::step) != JacobianChoice::step)
    words.insert(words.end(), {"--jacobian", name_of_l(candidate)});
  return words;
}

/// One candidate for each scheme and stepping.
struct RankingRows {
  std::vector<Candidate> candidates;
  std::vector<Finding> findings;
  std::vector<Timing> timings;
};

/// Keeps the cheapest L that reached the goal, or else the most accurate. One that was not timed as a
/// finalist has the time of its search, and no spread.
RankingRows best_choices(const std::vector<Candidate>& candidates, const std::vector<Finding>& findings,
                         const std::vector<Timing>& timings) {
  const auto timing = [&](std::size_t i) {
    return timings[i].best > 0 ? timings[i] : Timing{findings[i].result.run.seconds, not_a_number};
  };
  const auto merit = [&](std::size_t i) {
    const bool reached = findings[i].verdict == Finding::Verdict::reached;
    return std::pair(!reached, reached ? timing(i).best : findings[i].result.scaled.value);
  };
  std::map<std::pair<std::size_t, Stepping>, std::size_t> best;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    std::size_t& kept = best.try_emplace({candidates[i].scheme, candidates[i].stepping}, i).first->second;
    if (merit(i) < merit(kept)) kept = i;
  }
  RankingRows rows;
  for (const auto& [row, i] : best) {
    rows.candidates.push_back(candidates[i]);
    rows.findings.push_back(findings[i]);
    rows.timings.push_back(timing(i));
  }
  return rows;
}

std::string reason_for(const Finding& finding, bool any_reached) {
  if (finding.verdict == Finding::Verdict::reached) return "";
  if (finding.verdict == Finding::Verdict::inaccurate) return "not accurate enough at any setting";
  if (finding.verdict == Finding::Verdict::failed)
    return std::string("never finishes, ") + describe(finding.result.run.outcome);
  return any_reached ? "not there yet at many times the best cost"
                     : "over the budget of --max-seconds or --max-steps";
}

/// 0 for those that did not reach the goal. A candidate shares the place of the one that leads its group, if
/// it is within their spread.
std::vector<std::int64_t> find_places(const std::vector<Finding>& findings,
                                      const std::vector<Timing>& timings) {
  std::vector<std::size_t> order;
  for (std::size_t i = 0; i < findings.size(); ++i) {
    if (findings[i].verdict == Finding::Verdict::reached) order.push_back(i);
  }
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return timings[i].best; });
  std::vector<std::int64_t> places(findings.size());
  for (std::size_t k = 0, first = 0; k < order.size(); ++k) {
    const Timing& leader = timings[order[first]];
    const Timing& own = timings[order[k]];
    const double spread = std::fmax(least_spread, std::fmax(leader.spread, own.spread));
    if (own.best > leader.best * (1 + std::min(spread, most_spread))) first = k;
    places[order[k]] = static_cast<std::int64_t>(first + 1);
  }
  return places;
}

}  // namespace

std::vector<Candidate> candidates_of(const Subject& subject) {
  std::vector<JacobianChoice> choices = subject.settings.jacobians;
  if (choices.size() > 1 && !has_linear_part(subject.model)) std::erase(choices, JacobianChoice::linear);
  std::vector<Candidate> candidates;
  for (std::size_t scheme = 0; scheme < subject.schemes.size(); ++scheme) {
    for (const Stepping stepping : subject.settings.steppings) {
      if (!subject.schemes[scheme].plan.uses_l()) {
        candidates.push_back({scheme, stepping, std::nullopt});
        continue;
      }
      for (const JacobianChoice choice : choices) candidates.push_back({scheme, stepping, choice});
    }
  }
  return candidates;
}

std::size_t ranking_room(const Subject& subject) {
  std::size_t bytes = 8192 + 2 * subject.settings.command.size() + 26 * subject.settings.times.size();
  for (const std::string& name : subject.model.variables) bytes += 2 * (name.size() + 12);
  return 2 * bytes * subject.schemes.size() * subject.settings.steppings.size();
}

void add_ranking(Contents& contents, const Subject& subject, const Goal& goal,
                 const std::vector<Finding>& findings, const std::vector<Timing>& timings) {
  const RankingRows rows = best_choices(candidates_of(subject), findings, timings);
  const std::vector<std::int64_t> places = find_places(rows.findings, rows.timings);
  const bool any_reached = std::ranges::max(places) > 0;
  const Strings shared = shared_arguments(subject, goal);
  const Strings states = subject.model.state_names();

  Strings steppings;
  for (const Stepping each : subject.settings.steppings)
    steppings.push_back(stepping_names[static_cast<std::size_t>(each)]);
  contents.add_axis("stepping", steppings);
  contents.add_index("trial", Finding::curve_length);
  add_span_reference(contents, goal.reference);

  const Strings axes{"scheme", "stepping"};
  const auto add = [&](const char* name, auto value_of) {
    std::vector<decltype(value_of(0, findings[0]))> values;
    for (std::size_t i = 0; i < places.size(); ++i) values.push_back(value_of(i, rows.findings[i]));
    contents.datasets.push_back({name, axes, std::move(values)});
  };
  const auto fixed = [&](std::size_t i) { return rows.candidates[i].stepping == Stepping::fixed; };
  using F = const Finding&;
  add("place", [&](std::size_t i, F) { return places[i]; });
  add("status", [](std::size_t, F f) { return static_cast<std::int64_t>(f.verdict); });
  add("reason", [&](std::size_t, F f) { return reason_for(f, any_reached); });
  add("jacobian", [&](std::size_t i, F) { return name_of_l(rows.candidates[i]); });
  add("rtol", [&](std::size_t i, F f) { return fixed(i) ? not_a_number : f.point.value; });
  add("fixed_steps",
      [&](std::size_t i, F f) { return static_cast<std::int64_t>(fixed(i) ? f.point.value : 0); });
  add("error", [](std::size_t, F f) { return f.result.end_error; });
  add("scaled_error", [](std::size_t, F f) { return f.result.scaled.value; });
  add("limiting_state", [&](std::size_t, F f) {
    return f.result.scaled.value < infinity ? states[f.result.scaled.state] : "";
  });
  add("seconds", [&](std::size_t i, F) { return rows.timings[i].best; });
  add("spread", [&](std::size_t i, F) { return rows.timings[i].spread; });
  add("error_without_stops", [&](std::size_t i, F) { return rows.timings[i].error_without_stops; });
  add("steps", [](std::size_t, F f) { return static_cast<std::int64_t>(f.result.run.accepted); });
  add("rejected", [](std::size_t, F f) { return static_cast<std::int64_t>(f.result.run.rejected); });
  add("solve_command", [&](std::size_t i, F f) {
    if (places[i] == 0) return std::string();
    const Candidate& own = rows.candidates[i];
    return shell_quoted(
               {"solve", "--model", subject.model_source, "--scheme", subject.scheme_sources[own.scheme]}) +
           " " + shell_quoted(setting_arguments(subject.model, goal, own, f.point)) + " " +
           shell_quoted(shared);
  });

  std::vector<Costs> costs;
  std::vector<double> curve_error;
  std::vector<double> curve_seconds;
  for (const Finding& finding : rows.findings) {
    costs.push_back(finding.result.run.costs);
    curve_error.insert(curve_error.end(), finding.curve_error.begin(), finding.curve_error.end());
    curve_seconds.insert(curve_seconds.end(), finding.curve_seconds.begin(), finding.curve_seconds.end());
  }
  add_costs(contents, axes, costs);
  contents.datasets.push_back({"trial_error", {"scheme", "stepping", "trial"}, curve_error});
  contents.datasets.push_back({"trial_seconds", {"scheme", "stepping", "trial"}, curve_seconds});
}

}  // namespace stiffbench
