// The study of `compare`: a race whose units are dealt to ranks, and kept in a file.
#include "advice/contest.hpp"
#include "advice/ranking.hpp"
#include "study/groups.hpp"
#include "study/kind.hpp"

namespace stiffbench {

MESSAGE_FIELDS(AtolRule, kind, factor)
MESSAGE_FIELDS(Goal, reference, atol_rules, rough_peaks, batch, checked, left_out)
MESSAGE_FIELDS(SearchPoint, value, atol_rule)
MESSAGE_FIELDS(Budget, steps, seconds, paced_after, error)
MESSAGE_FIELDS(RaceTask, stage, candidates, findings, start, budget)
template <class Archive>
void serialize(Archive& archive, Finding& finding) {
  archive(cereal::binary_data(&finding, sizeof finding));
}

namespace {

class CompareFile final : public FileTasks {
 public:
  explicit CompareFile(const Subject& subject) : FileTasks({.suffix = "compare"}), race_(subject) {
    plan.weight = plan.journal.units = race_.units();
    plan.journal.record_size = sizeof(Finding);
    plan.journal.last_record_size = race_.candidates().size() * sizeof(Timing);
    plan.journal.room = ranking_room(subject);
    const Population population = find_population(subject.model, subject.settings.population);
    if (!subject.settings.population.file.empty()) plan.choices["members"] = population.identity();
  }

  [[nodiscard]] std::string why_outdated(const Attributes& stored) const override {
    return stored.contains("checked") ? ""
                                      : "has settings without a margin, which hold only at its output times";
  }
  void start(const Message& reference) override { race_.start(unpack<Goal>(reference)); }
  [[nodiscard]] bool waits(std::size_t unit) const override { return race_.waits(unit); }
  [[nodiscard]] Message task(std::size_t unit) const override { return pack(race_.task(unit)); }

  void take(std::size_t unit, const UnitResult& result) override {
    race_.take(unit, unit + 1 < race_.units() ? RaceResult{from_record<Finding>(result.record)[0]}
                                              : RaceResult{.timings = from_record<Timing>(result.record)});
  }

  void describe(Contents& contents) const override {
    const Subject& subject = race_.subject();
    Strings words;
    const Attributes choices = record_choices(subject.settings, for_solve, subject.model);
    for (const auto& [name, value] : parse_solver_options(text_of(choices, "petsc_options")))
      words.insert(words.end(), {name, value});
    std::erase(words, "");
    if (!words.empty()) words.insert(words.begin(), "--");
    add_ranking(contents, race_, words);
  }

  [[nodiscard]] std::string standing() const override { return leader_of(race_); }

  [[nodiscard]] std::string summary_so_far(const Contents& contents) const override {
    if (!race_.leader() || race_.subject().settings.csv) return "";
    const RankingSource source = RankingSource::of(contents);
    return "The best so far:\n" + ranking_text(source) + winners_command(source);
  }

  [[nodiscard]] std::string summary(const std::filesystem::path& path, bool /*skipped*/) const override {
    const RankingSource source{read_attributes(path),
                               [&](const std::string& name) { return read_numbers(path, name); },
                               [&](const std::string& name) { return read_strings(path, name); }};
    const Settings& settings = race_.subject().settings;
    if (settings.csv) return ranking_csv(source, settings.quiet);
    return ranking_text(source) + winners_command(source) +
           fmt::format("The results are in {}\n", path.string());
  }

 private:
  Race race_;
};

class CompareStudy final : public ModelStudy {
 public:
  explicit CompareStudy(const Subject& subject) : subject_(subject) {}

  [[nodiscard]] std::vector<std::unique_ptr<FileTasks>> plan_files(const Message& /*grid*/) const override {
    return only_file<CompareFile>(subject_);
  }

  Message find_reference() override {
    Goal goal = contest().goal();
    goal.reference = joined(subject_.model, std::move(goal.reference));
    return pack(goal);
  }

  /// The record is a finding, but for the last unit a timing for each candidate.
  UnitResult compute(Message message) override {
    const RaceResult result = contest().run(unpack<RaceTask>(std::move(message)));
    return {{}, result.timings.empty() ? to_record(std::vector{result.finding}) : to_record(result.timings)};
  }

 private:
  /// Each rank finds the true solutions for itself, as they are too large to send with every task.
  Contest& contest() { return contest_ ? *contest_ : contest_.emplace(subject_); }

  Subject subject_;
  std::optional<Contest> contest_;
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
