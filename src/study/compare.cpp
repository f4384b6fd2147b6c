// The study of `compare`: which scheme, with which setting, reaches an accuracy at the least cost.
//
// A candidate is a scheme with adaptive or with fixed steps, and with one choice of L. The units come in
// three stages: a rough search for each candidate, a fine search for each that came near the best, and one
// unit that times the finalists in turn.
#include <algorithm>
#include <cmath>

#include "study/groups.hpp"
#include "study/ranking.hpp"

namespace stiffbench {

struct CompareTask {
  enum class Stage { scout, refine, time };
  Stage stage = Stage::scout;
  Goal goal = {};
  /// The candidates to work on, and their findings so far as a record.
  std::vector<std::size_t> candidates = {};
  std::string findings = {};
  /// What one run of a rough search may take.
  double seconds = 0;
};
MESSAGE_FIELDS(Goal, reference, accuracy, step_multiple, most_steps)
MESSAGE_FIELDS(CompareTask, stage, goal, candidates, findings, seconds)

namespace {

using CompareStage = CompareTask::Stage;

// Costs over the best so far.
constexpr double dropped_above = 10;
constexpr double refined_up_to = 3.5;
constexpr double finalist_up_to = 2;
/// Runs are never cut short while all candidates together could take one within this time.
constexpr double free_seconds = 0.4;
/// The reference must be this much better than the accuracy.
constexpr double reference_margin = 4;
constexpr double timing_seconds = 0.4;

bool has_reached(const Finding& finding) {
  return finding.verdict == Finding::Verdict::reached;
}

/// Whether the same scheme and stepping are tried with another L first.
bool is_alternative(const Candidate& candidate, const Settings& settings) {
  return candidate.jacobian && *candidate.jacobian != settings.jacobian();
}

/// Likely winners first, since each search is cut short by the best before it.
std::vector<std::size_t> search_order(const Subject& subject, const std::vector<Candidate>& candidates) {
  std::vector<std::size_t> order(candidates.size());
  for (std::size_t i = 0; i < order.size(); ++i) order[i] = i;
  std::ranges::stable_sort(order, {}, [&](std::size_t i) {
    const Candidate& candidate = candidates[i];
    const Scheme& scheme = subject.schemes[candidate.scheme];
    return std::tuple(is_alternative(candidate, subject.settings), candidate.stepping, -scheme.order,
                      !scheme.implicit);
  });
  // Before there is any best, an explicit scheme could spend its whole budget on a stiff model.
  const auto safe = std::ranges::find_if(order, [&](std::size_t i) {
    const Scheme& scheme = subject.schemes[candidates[i].scheme];
    return scheme.implicit && scheme.order > 2;
  });
  if (safe != order.end()) std::rotate(order.begin(), safe, safe + 1);
  return order;
}

class CompareFile final : public FileTasks {
 public:
  explicit CompareFile(const Subject& subject)
      : FileTasks({.suffix = "compare"}),
        subject_(subject),
        candidates_(candidates_of(subject)),
        order_(search_order(subject, candidates_)),
        findings_(order_.size()) {
    plan.weight = plan.journal.units = 2 * order_.size() + 1;
    plan.journal.record_size = sizeof(Finding);
    plan.journal.last_record_size = order_.size() * sizeof(Timing);
    plan.journal.room = ranking_room(subject);
    timings_.resize(order_.size());
    const std::vector<double>& times = subject.settings.times;
    if (!times.empty() && std::ranges::count(times, subject.model.span[0]) == std::ssize(times))
      bad_input("--times needs a time after the start of the span, or there is nothing to judge");
  }

  void start(const Message& reference) override {
    const Settings& settings = subject_.settings;
    goal_ = {unpack<SpanReference>(reference), settings.accuracy,
             settings.times.empty() ? default_time_count : 1, settings.max_steps.value_or(Limits().steps)};
    const SpanReference& truth = goal_.reference;
    if (std::ranges::min(truth.scales.value) == infinity) {
      throw ModelFailure(subject_.model.name +
                         " has no state to judge: each is zero throughout, or left out under [scales]");
    }
    const std::size_t trusted = truth.trusted_times(goal_.accuracy / reference_margin);
    if (trusted == truth.times.size()) return;
    throw ModelFailure(fmt::format(
        "{} cannot be judged to {}: its reference cannot be trusted beyond t = {:.6g}, and at t = {:.6g} may "
        "have a scaled error of {:.2g}; shorten the span, or loosen --accuracy",
        subject_.model.name, goal_.accuracy, trusted == 0 ? subject_.model.span[0] : truth.times[trusted - 1],
        truth.times[trusted], truth.scaled_error[trusted]));
  }

  /// The first search runs alone, and so does each stage.
  [[nodiscard]] bool waits(std::size_t unit) const override { return unit == 1 || unit % order_.size() == 0; }

  [[nodiscard]] Message task(std::size_t unit) const override {
    CompareTask task{stage_of(unit), goal_};
    std::vector<Finding> findings;
    const auto add = [&](std::size_t candidate, double most_seconds) {
      const Finding& found = findings_[candidate];
      if (!has_reached(found) || found.result.run.seconds > most_seconds) return;
      task.candidates.push_back(candidate);
      findings.push_back(found);
    };
    if (task.stage == CompareStage::scout) {
      task.candidates = {order_[unit]};
      task.seconds = budget(candidates_[order_[unit]]);
    } else if (task.stage == CompareStage::refine) {
      add(order_[unit - order_.size()], refined_up_to * cheapest_rough_);
    } else {
      for (const std::size_t candidate : order_) add(candidate, finalist_up_to * cheapest_);
    }
    task.findings = to_record(findings);
    return pack(task);
  }

  void take(std::size_t unit, const UnitResult& result) override {
    if (stage_of(unit) == CompareStage::time) {
      timings_ = from_record<Timing>(result.record);
      return;
    }
    const Finding found = from_record<Finding>(result.record)[0];
    const bool rough = stage_of(unit) == CompareStage::scout;
    if (!rough && !has_reached(found)) return;  // it was not refined
    findings_[order_[unit % order_.size()]] = found;
    const double seconds = found.result.run.seconds;
    if (has_reached(found)) cheapest_ = std::min(cheapest_, seconds);
    if (rough) cheapest_rough_ = cheapest_;
    if (found.verdict == Finding::Verdict::inaccurate && found.result.scaled.value < 1e-9)
      cheapest_at_rounding_ = std::min(cheapest_at_rounding_, seconds);
  }

  void describe(Contents& contents) const override {
    add_ranking(contents, subject_, goal_, findings_, timings_);
  }

  [[nodiscard]] std::string summary(const std::filesystem::path& path, bool /*skipped*/) const override {
    return subject_.settings.csv ? ranking_csv(path, subject_.settings.quiet) : ranking_text(path);
  }

 private:
  [[nodiscard]] CompareStage stage_of(std::size_t unit) const {
    return static_cast<CompareStage>(unit / order_.size());
  }

  /// Until some scheme has reached the goal, one that got down to rounding errors shows what is reasonable.
  /// Another L is followed only as far as it could still get a fine search, and so win.
  [[nodiscard]] double budget(const Candidate& candidate) const {
    const std::optional<double>& given = subject_.settings.max_seconds;
    const double least = free_seconds / static_cast<double>(order_.size());
    const double factor = is_alternative(candidate, subject_.settings) ? refined_up_to : dropped_above;
    if (cheapest_ < infinity)
      return std::min(factor * std::max(cheapest_, least / dropped_above), given.value_or(infinity));
    return given.value_or(std::min(std::max(1.0, 2 * goal_.reference.seconds),
                                   std::max(dropped_above * cheapest_at_rounding_, least)));
  }

  Subject subject_;
  std::vector<Candidate> candidates_;
  std::vector<std::size_t> order_;
  Goal goal_;
  std::vector<Finding> findings_;  // by candidate
  std::vector<Timing> timings_;
  double cheapest_ = infinity;
  double cheapest_rough_ = infinity;
  double cheapest_at_rounding_ = infinity;
};

class CompareStudy final : public ModelStudy {
 public:
  explicit CompareStudy(const Subject& subject) : subject_(subject), candidates_(candidates_of(subject)) {}

  [[nodiscard]] std::vector<std::unique_ptr<FileTasks>> plan_files(const Message& /*grid*/) const override {
    return only_file<CompareFile>(subject_);
  }

  Message find_reference() override {
    const Model& model = subject_.model;
    const std::vector<double>& times = subject_.settings.times;
    return pack(joined(model, times.empty() ? find_default_reference(model)
                                            : find_span_reference(model, checked_times(model, times))));
  }

  /// The record is a finding, but for the last unit a timing for each candidate.
  UnitResult compute(Message message) override {
    auto task = unpack<CompareTask>(std::move(message));
    keep_own_part(subject_.model, task.goal.reference);
    if (!backend_) backend_ = make_backend(subject_.model, subject_.settings.backend, false);
    std::vector<Search> searches;
    for (const std::size_t candidate : task.candidates) {
      const auto [scheme, stepping, jacobian] = candidates_[candidate];
      searches.emplace_back(*backend_, subject_.schemes[scheme], stepping,
                            jacobian.value_or(JacobianChoice::step), task.goal);
    }
    const auto findings = from_record<Finding>(task.findings);
    if (task.stage == CompareStage::scout)
      return {{}, to_record(std::vector{searches[0].scout(task.seconds)})};
    if (task.stage == CompareStage::refine)
      return {{}, to_record(std::vector{searches.empty() ? Finding() : searches[0].refine(findings[0])})};
    std::vector<Timing> timings(candidates_.size());
    const std::vector<Timing> measured = time_in_turn(searches, findings);
    for (std::size_t i = 0; i < measured.size(); ++i) {
      Timing& timing = timings[task.candidates[i]] = measured[i];
      if (candidates_[task.candidates[i]].stepping == Stepping::adaptive)
        timing.error_without_stops = searches[i].error_without_stops(findings[i].point);
    }
    return {{}, to_record(timings)};
  }

 private:
  /// Taking turns lets whatever slows the machine for a while slow all finalists alike.
  static std::vector<Timing> time_in_turn(std::vector<Search>& searches,
                                          const std::vector<Finding>& findings) {
    double round_seconds = 1e-6;
    for (const Finding& finding : findings) round_seconds += finding.result.run.seconds;
    const auto rounds = static_cast<std::size_t>(
        std::clamp(timing_seconds / round_seconds, round_seconds > 10 ? 3.0 : 7.0, 200.0));
    std::vector<std::vector<double>> seconds(searches.size());
    for (std::size_t round = 0; round < rounds; ++round) {
      for (std::size_t i = 0; i < searches.size(); ++i)
        seconds[i].push_back(searches[i].repeat(findings[i].point).run.seconds);
    }
    std::vector<Timing> timings;
    for (std::vector<double>& repeats : seconds) {
      std::ranges::sort(repeats);
      timings.push_back({repeats[0], repeats[(rounds + 1) / 4] / repeats[0] - 1});
    }
    return timings;
  }

  Subject subject_;
  std::vector<Candidate> candidates_;
  std::unique_ptr<Backend> backend_;
};

/// With --csv, standard output is one table, whose header serves all files.
void print_rankings(const Settings& settings, const std::vector<Summary>& summaries) {
  if (!settings.csv) return print_summaries(settings, summaries);
  for (const Summary& each : summaries) {
    if (!each.notice.empty() && !settings.quiet) fmt::print(stderr, "stiffbench: {}", each.notice);
    fmt::print("{}", each.text.substr(&each == summaries.data() ? 0 : each.text.find('\n') + 1));
  }
}

}  // namespace

const StudyKind compare_study{.name = "compare",
                              .scope = for_compare,
                              .counted = "searches",
                              .even_units = false,
                              .space_advice = "use fewer schemes",
                              .make = make_study<CompareStudy>,
                              .opening = "finding the true solution, then each scheme's cheapest setting",
                              .print = print_rankings};

}  // namespace stiffbench
