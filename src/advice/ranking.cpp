#include "advice/ranking.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "options/datasets.hpp"
#include "support/table.hpp"

namespace stiffbench {
namespace {

/// Where code and data happen to lie in memory moves a time by this much from one process to the next, which
/// repeats within a process cannot show.
constexpr double least_spread = 0.1;
/// However busy the machine was, times further apart than this are not tied.
constexpr double most_spread = 0.3;
/// A member is named if its error or its steps exceed those of every other by these factors. Either makes the
/// setting, or that member, about half as dear again at least.
constexpr double outlying_error = 5;
constexpr double outlying_steps = 5;
constexpr std::size_t most_values_shown = 4;

/// The options of `solve` that give this model, with the same back end and output times.
Strings shared_arguments(const Subject& subject) {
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
  const Attributes chosen = record_options(settings, for_solve, subject.model);
  const Attributes usual = record_options({}, for_solve, subject.model);
  const Attributes usual_krylov =
      record_options({.backend = {settings.backend.kind}}, for_solve, subject.model);
  for (const Option& option : options_of(for_solve)) {
    const std::string name = attribute_name(option);
    const std::string value = text_of(chosen, name);
    if (!value.empty() && value != text_of(usual.contains(name) ? usual : usual_krylov, name) &&
        name != "times" && name != "jacobian")
      add(("--" + option.name).c_str(), Strings{value});
  }
  if (settings.has_times() || subject.model.time_axis == "log") {
    Strings times(settings.axis_times || settings.times.empty() ? 1 : 0, "axis");
    for (const double t : checked_times(subject.model, settings.times)) times.push_back(fmt::format("{}", t));
    add("--times", times);
  } else {
    add("--samples", std::vector{default_time_count});
  }
  return words;
}

/// The options of `ensemble` that give the members.
std::string population_arguments(const Subject& subject) {
  Strings words;
  if (const std::string& file = subject.settings.population.file; !file.empty()) words = {"--members", file};
  const Attributes chosen = record_options(subject.settings, for_compare, subject.model);
  for (const std::string name : {"vary", "count", "seed"}) {
    if (chosen.contains(name)) words.insert(words.end(), {"--" + name, text_of(chosen, name)});
  }
  return shell_quoted(words);
}

std::string name_member(const Subject& subject, std::uint64_t member) {
  const Population population = find_population(subject.model, subject.settings.population);
  const std::vector<double> values = population.rows(member, 1);
  Strings assignments;
  for (std::size_t i = 0; i < values.size(); ++i)
    assignments.push_back(fmt::format("{}={:.3g}", population.names[i], values[i]));
  return fmt::format("Member {} ({})", member, join_names(assignments, most_values_shown));
}

/// Whole lines on a member that makes this finding much dearer, or keeps it from the goal.
std::string note_on_hard_members(const Subject& subject, const Finding& found) {
  if (subject.settings.population.empty()) return "";
  const auto& [error, steps] = std::pair(found.error, found.steps);
  std::string text;
  if (error.next > 0 && error.value > outlying_error * error.next) {
    text += fmt::format("{} alone {}: its error is {}, and that of the next {}.\n",
                        name_member(subject, error.member),
                        found.reached() ? "needs so tight a setting" : "stands out",
                        format_error(error.value), format_error(error.next));
  }
  if (steps.next > 0 && steps.value > outlying_steps * steps.next) {
    text += fmt::format("{} takes {:.0f} steps, and no other more than {:.0f}.\n",
                        name_member(subject, steps.member), steps.value, steps.next);
  }
  return text;
}

std::string name_of_l(const Candidate& candidate) {
  return candidate.jacobian ? jacobian_names[static_cast<std::size_t>(*candidate.jacobian)] : "";
}

Strings setting_arguments(const Goal& goal, const Candidate& candidate, const SearchPoint& point) {
  Strings words{"--steps", fmt::format("{:.0f}", point.value)};
  if (candidate.stepping == Stepping::adaptive) {
    words = {"--rtol", fmt::format("{}", point.value)};
    const AtolChoice atol = goal.atol_rules[point.atol_rule].at(point.value);
    if (!atol.empty()) words.insert(words.end(), {"--atol", format_atol(atol)});
  }
  if (candidate.has_other_l()) words.insert(words.end(), {"--jacobian", name_of_l(candidate)});
  return words;
}

/// One candidate for each scheme and stepping.
struct RankingRows {
  std::vector<Candidate> candidates;
  std::vector<Finding> findings;
  std::vector<Timing> timings;
};

/// The lower the better: the cheapest that reached the goal, or else the most accurate.
auto merit_of(const Finding& found, const Timing& timing) {
  return std::tuple(!found.reached(), !found.tried, !found.result.finished(),
                    found.reached() ? timing.best : found.error.value);
}

/// Keeps the best L. One that was not timed as a finalist has the time of its search, and no spread.
RankingRows best_choices(const std::vector<Candidate>& candidates, const std::vector<Finding>& findings,
                         const std::vector<Timing>& timings) {
  const auto timing = [&](std::size_t i) {
    return timings[i].best > 0 ? timings[i] : Timing{findings[i].result.run.seconds, not_a_number};
  };
  const auto merit = [&](std::size_t i) { return merit_of(findings[i], timing(i)); };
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

std::size_t foremost(const RankingRows& rows) {
  const auto merit = [&](std::size_t i) { return merit_of(rows.findings[i], rows.timings[i]); };
  std::size_t best = 0;
  for (std::size_t i = 1; i < rows.findings.size(); ++i) best = merit(i) < merit(best) ? i : best;
  return best;
}

/// What a reader needs beside the model's text to run a setting.
void add_model_for_solving(Contents& contents, const Model& model, const Goal& goal) {
  contents.add_axis("variable", model.variables);
  contents.datasets.push_back({"peak", {"variable"}, goal.rough_peaks});
  if (model.files.empty()) return;
  Strings names;
  Strings texts;
  for (const auto& [name, text] : model.files) {
    names.push_back(name);
    texts.push_back(text);
  }
  contents.add_axis("table_file", names);
  contents.datasets.push_back({"table_text", {"table_file"}, texts});
}

std::string reason_for(const Finding& finding, bool any_reached, bool raced_to_end) {
  if (finding.reached()) return "";
  if (!finding.tried) return raced_to_end ? "not tried, as a like scheme was far behind" : "not tried yet";
  if (finding.verdict == Finding::Verdict::inaccurate) return "not accurate enough at any setting";
  if (finding.verdict == Finding::Verdict::failed && finding.result.run.outcome == Outcome::reached)
    return "needs a back end that only the program has";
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
    if (findings[i].reached()) order.push_back(i);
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

std::string leader_of(const Race& race) {
  const std::optional<std::size_t> leader = race.leader();
  if (!leader) return "";
  return fmt::format("{} leads with {}", race.subject().schemes[race.candidates()[*leader].scheme].name,
                     format_duration(race.findings()[*leader].result.run.seconds));
}

std::size_t ranking_room(const Subject& subject) {
  const std::size_t bytes = 8192 + 2 * subject.settings.command.size() + 26 * subject.settings.times.size();
  return 2 * bytes * subject.schemes.size() * subject.settings.steppings.size();
}

void add_ranking(Contents& contents, const Race& race, const Strings& petsc_words) {
  const Subject& subject = race.subject();
  const Goal& goal = race.goal();
  const RankingRows rows = best_choices(race.candidates(), race.findings(), race.timings());
  const std::vector<std::int64_t> places = find_places(rows.findings, rows.timings);
  const bool any_reached = std::ranges::max(places) > 0;
  Strings shared = shared_arguments(subject);
  shared.insert(shared.end(), petsc_words.begin(), petsc_words.end());
  const Strings states = subject.model.state_names();

  Strings steppings;
  for (const Stepping each : subject.settings.steppings)
    steppings.push_back(stepping_names[static_cast<std::size_t>(each)]);
  contents.add_axis("stepping", steppings);
  contents.add_index("trial", Finding::curve_length);
  Strings elsewhere;
  for (const Scheme& scheme : subject.schemes) {
    Strings names;
    for (const auto& [library, name] : scheme.elsewhere)
      names.push_back(fmt::format("{} in {}", name, library));
    elsewhere.push_back(fmt::format("{}", fmt::join(names, ", ")));
  }
  contents.datasets.push_back({"elsewhere", {"scheme"}, elsewhere});
  add_span_reference(contents, goal.reference);
  add_model_for_solving(contents, subject.model, goal);
  contents.attributes["checked"] = goal.checked;
  contents.attributes["population"] = population_arguments(subject);
  contents.attributes["member_notes"] =
      goal.left_out + note_on_hard_members(subject, rows.findings[foremost(rows)]);

  const Strings axes{"scheme", "stepping"};
  const auto add = [&](const char* name, auto value_of) {
    std::vector<decltype(value_of(0, rows.findings[0]))> values;
    for (std::size_t i = 0; i < places.size(); ++i) values.push_back(value_of(i, rows.findings[i]));
    contents.datasets.push_back({name, axes, std::move(values)});
  };
  const auto fixed = [&](std::size_t i) { return rows.candidates[i].stepping == Stepping::fixed; };
  using F = const Finding&;
  add("place", [&](std::size_t i, F) { return places[i]; });
  add("status", [](std::size_t, F f) { return static_cast<std::int64_t>(f.verdict); });
  add("reason", [&](std::size_t i, F f) {
    const bool applies = !fixed(i) || !subject.schemes[rows.candidates[i].scheme].multistep;
    return applies ? reason_for(f, any_reached, race.has_ended()) : no_such_steps;
  });
  add("jacobian", [&](std::size_t i, F) { return name_of_l(rows.candidates[i]); });
  add("rtol", [&](std::size_t i, F f) { return fixed(i) ? not_a_number : f.point.value; });
  add("fixed_steps",
      [&](std::size_t i, F f) { return static_cast<std::int64_t>(fixed(i) ? f.point.value : 0); });
  add("error", [](std::size_t, F f) { return f.result.end_error; });
  add("scaled_error", [](std::size_t, F f) { return f.result.scaled_error; });
  add("worst_error", [](std::size_t, F f) { return f.result.finished() ? f.error.value : infinity; });
  add("limiting_state", [&](std::size_t, F f) { return f.result.finished() ? states[f.state] : ""; });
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
           " " + shell_quoted(setting_arguments(goal, own, f.point)) + " " + shell_quoted(shared);
  });

  std::vector<Costs> costs;
  std::vector<double> curve_error;
  std::vector<double> curve_seconds;
  for (std::size_t i = 0; i < places.size(); ++i) {
    const Finding& finding = rows.findings[i];
    costs.push_back(finding.result.run.costs);
    // One cold run's time says little, so each is charged for its work at the rate of the one that was timed.
    for (std::size_t k = 0; k < Finding::curve_length; ++k) {
      curve_error.push_back(finding.tried ? finding.curve_error[k] : not_a_number);
      curve_seconds.push_back(finding.tried ? finding.curve_work[k] * rows.timings[i].best : not_a_number);
    }
  }
  add_costs(contents, axes, costs);
  contents.datasets.push_back({"trial_error", {"scheme", "stepping", "trial"}, curve_error});
  contents.datasets.push_back({"trial_seconds", {"scheme", "stepping", "trial"}, curve_seconds});
}

}  // namespace stiffbench
