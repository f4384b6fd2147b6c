// The study of `ensemble`: one scheme on each member of a population. A unit is a run of consecutive members.
#include <algorithm>
#include <numeric>

#include "solve/member_runs.hpp"
#include "study/kind.hpp"

namespace stiffbench {

struct EnsembleTask {
  std::uint64_t first = 0;
  std::vector<std::string> names;
  std::vector<double> values;
};
MESSAGE_FIELDS(EnsembleTask, first, names, values)

namespace {

/// Lanes stand idle while a unit's last members end, which then costs about a percent.
constexpr std::uint64_t most_members_in_lanes = 64 * batch_width;
/// Members that take a lane alone are slow, and a kill should not lose many.
constexpr std::uint64_t most_members_alone = 16;
constexpr std::uint64_t most_numbers_in_unit = 2'000'000;
/// So that the ranks end at about the same time.
constexpr std::uint64_t units_per_worker = 4;
/// A unit's record says why the first of its members failed.
constexpr std::size_t reason_bytes = 512;

std::vector<double> ensemble_times(const Subject& subject) {
  const Model& model = subject.model;
  const std::optional<std::uint64_t>& samples = subject.settings.samples;
  if (subject.settings.has_times()) return subject.settings.times_for(model);
  std::vector<double> times = samples ? std::vector<double>() : default_times(model);
  for (std::uint64_t k = 1; k <= samples.value_or(0); ++k)
    times.push_back(evenly_spaced(model.span, k, *samples));
  times.insert(times.begin(), model.span[0]);
  return times;
}

struct EnsembleTally {
  std::uint64_t failed = 0;
  std::uint64_t steps = 0;
};

Message digest_members(const UnitResult& result) {
  const auto& status = result.get<std::uint8_t>("status");
  const auto& steps = result.get<std::int64_t>("steps");
  return to_record(
      std::vector{EnsembleTally{status.size() - std::ranges::count(status, 0),
                                static_cast<std::uint64_t>(std::reduce(steps.begin(), steps.end()))}});
}

class EnsembleFile final : public FileTasks {
 public:
  explicit EnsembleFile(const Subject& subject)
      : FileTasks({.suffix = "ensemble"}),
        subject_(subject),
        population_(find_population(subject.model, subject.settings.population)),
        times_(ensemble_times(subject)) {
    const Settings& settings = subject.settings;
    const FreedModel freed(subject.model, settings.overrides, population_.names, settings.overrides.columns);
    (void)given_atol(subject.model, settings.atol);
    columns_ = Columns(freed.model(), freed.columns, settings.backend.set).names();
    in_lanes_ = runs_in_lanes(freed.model(), subject.schemes[0], solver_setting(settings));
    using Type = Contents::Type;
    plan.datasets = {{"member", {"member"}, Type::integer},
                     {"values", {"member", "name"}},
                     {"y", {"member", "state", "time"}},
                     {"status", {"member"}, Type::byte},
                     {"steps", {"member"}, Type::integer}};
    plan.lengths = {{"member", population_.count},
                    {"name", population_.names.size()},
                    {"state", columns_.size()},
                    {"time", times_.size()}};
    plan.weight = population_.count;
    plan.journal.record_size = reason_bytes;
    if (!settings.population.file.empty()) plan.choices["members"] = population_.identity();
  }

  void divide(std::size_t workers) override {
    const std::uint64_t numbers = columns_.size() * times_.size() + population_.names.size();
    const std::uint64_t even = divide_up(population_.count, units_per_worker * workers);
    const std::uint64_t wanted = in_lanes_
                                     ? std::clamp<std::uint64_t>(even, batch_width, most_members_in_lanes)
                                     : std::min(even, most_members_alone);
    unit_size_ = std::clamp<std::uint64_t>(most_numbers_in_unit / numbers, 1, wanted);
    plan.journal.units = divide_up(population_.count, unit_size_);
  }

  void start(const Message& /*reference*/) override {}
  [[nodiscard]] Region region(std::size_t unit) const override {
    return {{"member", {unit * unit_size_, weight(unit)}}};
  }
  [[nodiscard]] std::uint64_t weight(std::size_t unit) const override {
    return std::min(unit_size_, population_.count - unit * unit_size_);
  }
  [[nodiscard]] Message task(std::size_t unit) const override {
    return pack(EnsembleTask{unit * unit_size_, population_.names,
                             population_.rows(unit * unit_size_, weight(unit))});
  }

  void take(std::size_t unit, const UnitResult& result) override {
    const EnsembleTally own = from_record<EnsembleTally>(result.digest)[0];
    tally_ = {tally_.failed + own.failed, tally_.steps + own.steps};
    if (own.failed > 0 && unit < first_failure_.first) first_failure_ = {unit, decode(result.record.c_str())};
  }

  void describe(Contents& contents) const override {
    std::erase_if(contents.datasets,
                  [](const Contents::Dataset& dataset) { return dataset.name == "state"; });
    contents.add_axis("state", columns_);
    contents.add_axis("name", population_.names);
    contents.add_axis("time", times_);
    contents.attributes["first_failure"] = first_failure_.second;
  }

  [[nodiscard]] std::string summary(const std::filesystem::path& path, bool skipped) const override {
    if (skipped) return "";
    const std::string text =
        fmt::format("{}: {} members at {} times, with {} and {:.0f} steps each on average\n", path.string(),
                    population_.count, times_.size(), subject_.schemes[0].name,
                    static_cast<double>(tally_.steps) / static_cast<double>(population_.count));
    if (tally_.failed == 0) return text;
    return text + fmt::format("{} failed, and are NaN from where they stopped. The first is {}\n",
                              tally_.failed, first_failure_.second);
  }

 private:
  Subject subject_;
  Population population_;
  std::vector<double> times_;
  Strings columns_;
  bool in_lanes_ = false;
  std::uint64_t unit_size_ = 1;
  EnsembleTally tally_;
  std::pair<std::size_t, std::string> first_failure_{SIZE_MAX, ""};  // its unit, and the reason
};

class EnsembleStudy final : public ModelStudy {
 public:
  explicit EnsembleStudy(const Subject& subject) : subject_(subject) {}

  [[nodiscard]] std::vector<std::unique_ptr<FileTasks>> plan_files(const Message& /*grid*/) const override {
    return only_file<EnsembleFile>(subject_);
  }
  Message find_reference() override { return {}; }

  UnitResult compute(Message message) override {
    auto task = unpack<EnsembleTask>(std::move(message));
    const Settings& settings = subject_.settings;
    if (!runs_) {
      freed_.emplace(subject_.model, settings.overrides, task.names, settings.overrides.columns);
      runs_.emplace(*freed_, subject_.schemes[0], solver_setting(settings), true);
    }
    const std::vector<double> times = ensemble_times(subject_);
    const std::size_t count = task.values.size() / task.names.size();
    std::vector<double> y(subject_.model.group().leads() ? count * runs_->columns().size() * times.size()
                                                         : 0);
    std::vector<std::uint8_t> status(count);
    std::vector<std::int64_t> steps(count);
    std::vector<std::int64_t> numbers(count);
    std::iota(numbers.begin(), numbers.end(), static_cast<std::int64_t>(task.first));
    std::map<std::size_t, std::string> reasons;
    MemberBatch batch{times, count, task.values, y,
                      [&](std::size_t member, Outcome outcome, StepCounts taken, const std::string& why) {
                        status[member] = static_cast<std::uint8_t>(outcome);
                        steps[member] = static_cast<std::int64_t>(taken.accepted);
                        if (!why.empty())
                          reasons[member] = fmt::format("member {}: {}", numbers[member], why);
                      }};
    runs_->run(batch);
    UnitResult result{{}, reasons.empty() ? "" : reasons.begin()->second};
    result.record.resize(reason_bytes);
    result.values["member"] = std::move(numbers);
    result.values["values"] = std::move(task.values);
    result.values["y"] = std::move(y);
    result.values["status"] = std::move(status);
    result.values["steps"] = std::move(steps);
    return result;
  }

 private:
  Subject subject_;
  std::optional<FreedModel> freed_;
  std::optional<MemberRuns> runs_;
};

}  // namespace

const StudyKind ensemble_study{.name = "ensemble",
                               .scope = for_ensemble,
                               .counted = "members",
                               .even_units = true,
                               .space_advice = "use fewer members, times or --columns",
                               .make = make_study<EnsembleStudy>,
                               .digest = digest_members};

}  // namespace stiffbench
