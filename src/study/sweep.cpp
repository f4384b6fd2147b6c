// The study of `sweep`: each scheme over the whole span at each tolerance or number of steps. A unit is one
// run.
#include <algorithm>

#include "reference/break_limit.hpp"
#include "study/groups.hpp"
#include "study/kind.hpp"
#include "support/table.hpp"

namespace stiffbench {

struct SweepTask {
  std::size_t scheme = 0;
  std::size_t setting = 0;
  SpanReference reference;
};
MESSAGE_FIELDS(SweepTask, scheme, setting, reference)

namespace {

constexpr std::size_t trace_length = 256;
/// Runs are judged for as long as the reference's estimated scaled error stays below this.
constexpr double trusted_error = 1e-6;
/// A run shorter than this is repeated, and its best time kept.
constexpr double seconds_worth_timing = 0.005;
constexpr int most_repeats = 5;

std::vector<Contents::Reserved> sweep_datasets() {
  using Type = Contents::Type;
  const Strings axes{"scheme", "tolerance"};
  std::vector<Contents::Reserved> datasets{{"error", axes},
                                           {"scaled_error", axes},
                                           {"seconds", axes},
                                           {"reached", axes},
                                           {"status", axes, Type::integer},
                                           {"steps", axes, Type::integer},
                                           {"rejected", axes, Type::integer},
                                           {"trace_stride", axes, Type::integer},
                                           {"trace", {"scheme", "tolerance", "sample"}}};
  for (const auto& [name, count] : cost_datasets) datasets.push_back({name, axes, Type::integer});
  return datasets;
}

/// The adaptive ones, and then those with fixed steps.
std::vector<SpanSetting> sweep_settings(const Subject& subject) {
  const Settings& settings = subject.settings;
  std::vector<SpanSetting> all;
  for (const double rtol : settings.rtols)
    all.push_back({0, tolerances_for(subject.model, rtol, settings.atol), settings.jacobian()});
  for (const std::uint64_t steps : settings.steps)
    all.push_back({steps, {not_a_number, not_a_number}, settings.jacobian()});
  return all;
}

/// The times after 0, stride, 2 stride, ... accepted steps, then NaN. The stride doubles whenever it is full.
struct StepTrace {
  std::vector<double> times = std::vector<double>(trace_length, not_a_number);
  std::size_t stride = 1;
  std::size_t steps = 0;

  void add(double t) {
    const std::size_t step = steps++;
    if (step % stride != 0) return;
    if (step / stride == trace_length) {
      for (std::size_t i = 0; i < trace_length; ++i)
        times[i] = 2 * i < trace_length ? times[2 * i] : not_a_number;
      stride *= 2;
    }
    times[step / stride] = t;
  }
};

class SweepFile final : public FileTasks {
 public:
  explicit SweepFile(const Subject& subject)
      : FileTasks({.suffix = "sweep", .datasets = sweep_datasets()}),
        subject_(subject),
        settings_(sweep_settings(subject)),
        rows_(subject.schemes.size() * settings_.size()) {
    plan.weight = plan.journal.units = rows_.size();
    plan.lengths = {{"tolerance", settings_.size()}, {"sample", trace_length}};
    const Settings& chosen = subject.settings;
    if (!chosen.steps.empty() || chosen.jacobian() != JacobianChoice::step || chosen.atol.values.size() > 1 ||
        !chosen.atol.by_name.empty())
      return;
    std::string choices =
        fmt::format("sweep {} {}", chosen.max_steps.value_or(0), chosen.max_seconds.value_or(infinity));
    for (const double rtol : chosen.rtols) {
      const GridSettings& grid = subject.model.grid;
      choices +=
          fmt::format(" {} {}", rtol,
                      chosen.atol.values.empty() ? rtol * (grid.atol / grid.rtol) : chosen.atol.values[0]);
    }
    plan.format_1_choices = choices;
  }

  void start(const Message& reference) override { reference_ = unpack<SpanReference>(reference); }

  [[nodiscard]] Region region(std::size_t run) const override {
    return {{"scheme", {run / settings_.size(), 1}}, {"tolerance", {run % settings_.size(), 1}}};
  }
  [[nodiscard]] Message task(std::size_t run) const override {
    return pack(SweepTask{run / settings_.size(), run % settings_.size(), reference_});
  }

  void take(std::size_t run, const UnitResult& result) override {
    const auto real = [&](const char* name) { return result.get<double>(name)[0]; };
    const auto count = [&](const char* name) { return result.get<std::int64_t>(name)[0]; };
    const SpanSetting& setting = settings_[run % settings_.size()];
    const auto outcome = static_cast<Outcome>(count("status"));
    rows_[run] = {subject_.schemes[run / settings_.size()].name,
                  setting.fixed_steps > 0 ? fmt::format("{} steps", setting.fixed_steps)
                                          : fmt::format("{:.2g}", setting.tolerances.rtol),
                  format_error(real("scaled_error")),
                  format_error(real("error")),
                  std::to_string(count("steps")),
                  std::to_string(count("rhs_evals")),
                  format_duration(real("seconds")),
                  outcome == Outcome::reached
                      ? ""
                      : fmt::format("{} at t = {:.6g}", stiffbench::describe(outcome), real("reached"))};
  }

  void describe(Contents& contents) const override {
    std::vector<double> rtol;
    std::vector<double> atol;
    std::vector<std::int64_t> fixed_steps;
    for (const SpanSetting& each : settings_) {
      rtol.push_back(each.tolerances.rtol);
      atol.push_back(each.tolerances.atol);
      fixed_steps.push_back(static_cast<std::int64_t>(each.fixed_steps));
    }
    contents.add_axis("tolerance", rtol);
    contents.add_index("sample", trace_length);
    contents.datasets.push_back({"atol", {"tolerance"}, atol});
    contents.datasets.push_back({"fixed_steps", {"tolerance"}, fixed_steps});
    const In end = reference_.state(reference_.times.size() - 1);
    contents.datasets.push_back({"y_ref", {"state"}, std::vector(end.begin(), end.end())});
    add_span_reference(contents, reference_);
    contents.attributes["ref_error"] = reference_.error.back();
    contents.attributes["trusted_until"] = trusted_until();
  }

  [[nodiscard]] std::string summary(const std::filesystem::path& path, bool skipped) const override {
    if (skipped) return "";
    std::vector<TableRow> rows{
        {"scheme", "rtol or steps", "scaled error", "end error", "steps", "f evals", "CPU time"}};
    rows.insert(rows.end(), rows_.begin(), rows_.end());
    std::string text = path.string() + ":\n" + format_table(rows, "lrrrrrrl");
    if (trusted_until() != reference_.times.back()) {
      text += fmt::format(
          "The reference cannot be trusted beyond t = {:.6g}, as the model magnifies small errors. The "
          "scaled errors stop there.\nThe end state may be off by {:.2g}, and the end errors with it.\n",
          trusted_until(), reference_.error.back());
    }
    return text + reference_.scales.notes;
  }

 private:
  [[nodiscard]] double trusted_until() const {
    const std::size_t count = reference_.trusted_times(trusted_error);
    return count == 0 ? subject_.model.span[0] : reference_.times[count - 1];
  }

  Subject subject_;
  std::vector<SpanSetting> settings_;
  SpanReference reference_;
  std::vector<TableRow> rows_;
};

/// A run, and how far it was from the reference. The errors are infinite if it stopped short.
struct JudgedRun {
  SpanRun run;
  /// The largest over the times that were judged.
  ScaledError scaled{infinity};
  /// The largest absolute error at the last time.
  double end_error = infinity;
};

/// Steps through all the reference's times, and judges the first `judged_times` of them.
JudgedRun judge_run(Backend& backend, const Scheme& scheme, const SpanSetting& setting,
                    const SpanReference& reference, std::size_t judged_times, const Limits& limits,
                    SpanObserver::Callback on_step) {
  if (scheme.multistep && setting.fixed_steps > 0) return {{Outcome::step_failed}};
  std::vector<double> states;
  states.reserve(reference.y.size());
  const auto keep = [&](double /*t*/, In y) { states.insert(states.end(), y.begin(), y.end()); };
  const auto time = [&](std::uint64_t k) { return reference.times[k]; };
  JudgedRun result{
      run_span(backend, scheme, setting, reference.times.size(), time, limits, {keep, std::move(on_step)})};
  if (result.run.outcome != Outcome::reached) return result;
  const std::size_t n = backend.model().size();
  result.scaled = {judged_times > 0 ? 0 : not_a_number};
  for (std::size_t k = 0; k < judged_times; ++k) {
    const ScaledError error = reference.scales.error(block(states, k, n), reference.state(k));
    if (error.value > result.scaled.value) result.scaled = error;
  }
  result.end_error = 0;
  for (std::size_t at = states.size() - n; at < states.size(); ++at)
    result.end_error = std::max(result.end_error, std::abs(states[at] - reference.y[at]));
  result.end_error = backend.model().group().max(result.end_error);
  result.scaled = largest_in_group(backend.model(), result.scaled);
  return result;
}

class SweepStudy final : public ModelStudy {
 public:
  explicit SweepStudy(const Subject& subject) : subject_(subject) {}

  [[nodiscard]] std::vector<std::unique_ptr<FileTasks>> plan_files(const Message& /*grid*/) const override {
    return only_file<SweepFile>(subject_);
  }

  Message find_reference() override {
    check_scheduled_breaks(subject_.model);
    return pack(joined(subject_.model, find_default_reference(subject_.model)));
  }

  UnitResult compute(Message message) override {
    auto task = unpack<SweepTask>(std::move(message));
    keep_own_part(subject_.model, task.reference);
    const Settings& settings = subject_.settings;
    const SpanSetting setting = sweep_settings(subject_)[task.setting];
    // A number of fixed steps is its own budget.
    const Limits limits{
        .steps = setting.fixed_steps > 0 ? most_steps_allowed : settings.max_steps.value_or(0),
        .seconds = settings.max_seconds.value_or(infinity)};
    const auto backend = make_backend(subject_.model, settings.backend, false);
    const auto run_once = [&](StepTrace& trace) {
      trace.add(subject_.model.span[0]);
      return judge_run(*backend, subject_.schemes[task.scheme], setting, task.reference,
                       task.reference.trusted_times(trusted_error), limits,
                       [&](double t, In /*y*/) { trace.add(t); });
    };
    StepTrace trace;
    JudgedRun judged = run_once(trace);
    SpanRun& run = judged.run;
    for (int i = 1;
         i < most_repeats && run.outcome != Outcome::time_limit && run.seconds < seconds_worth_timing; ++i) {
      StepTrace again;
      run.seconds = std::min(run.seconds, run_once(again).run.seconds);
    }

    const auto real = [](double value) { return std::vector{value}; };
    const auto count = [](auto value) { return std::vector{static_cast<std::int64_t>(value)}; };
    UnitResult result{{{"error", real(judged.end_error)},
                       {"scaled_error", real(judged.scaled.value)},
                       {"seconds", real(run.seconds)},
                       {"reached", real(run.reached)},
                       {"status", count(run.outcome)},
                       {"steps", count(run.accepted)},
                       {"rejected", count(run.rejected)},
                       {"trace_stride", count(trace.stride)},
                       {"trace", trace.times}}};
    for (const auto& [name, field] : cost_datasets) result.values[name] = count(run.costs.*field);
    return result;
  }

 private:
  Subject subject_;
};

}  // namespace

const StudyKind sweep_study{
    "sweep", for_sweep, "runs", false, "use fewer schemes or tolerances", make_study<SweepStudy>};

}  // namespace stiffbench
