#include "study/study_job.hpp"

#include <algorithm>
#include <utility>

#include "store/earlier_results.hpp"
#include "support/clock.hpp"

namespace stiffbench {
namespace {

/// A smaller file is sent to rank 0 sooner than each rank could open, probe and sync it.
constexpr double least_bytes_to_share = 2e6;

}  // namespace

StudyJob::StudyJob(const StudyKind& kind, Inputs& inputs)
    : kind_(kind),
      inputs_(inputs),
      settings_(inputs.setup.settings),
      progress_(settings_.quiet, kind.counted),
      grids_(inputs.models.size()) {
  // A folder that cannot be written should not take a long wait to find out.
  if (!settings_.dry_run) const OutputFolder probe(settings_.out, {});
}

Contents StudyJob::Target::contents() const {
  Contents result = header.contents(workloads);
  // So that a reader can tell two studies apart without knowing every option.
  std::string names;
  for (const auto& [name, value] : header.choices) names += (names.empty() ? "" : " ") + name;
  result.attributes["choices"] = names;
  result.reserved = tasks->plan.datasets;
  result.lengths.insert(tasks->plan.lengths.begin(), tasks->plan.lengths.end());
  tasks->describe(result);
  return result;
}

double StudyJob::Target::bytes() const {
  const Model& subject = *header.model;
  std::map<std::string, std::uint64_t> lengths = tasks->plan.lengths;
  lengths.insert({{"scheme", header.schemes->size()}, {"state", subject.size()}});
  auto total = static_cast<double>(25'000 + 600 * header.schemes->size() + header.stability_bytes() +
                                   subject.size() * (subject.space ? 96 : 48) + subject.definition.size());
  for (const Contents::Reserved& dataset : tasks->plan.datasets) {
    auto size = static_cast<double>(dataset.element_size());
    for (const std::string& axis : dataset.axes) size *= static_cast<double>(lengths.at(axis));
    total += size;
  }
  return total;
}

std::optional<Task> StudyJob::next() {
  using Stage = StudyTask::Stage;
  if (grids_dealt_ < grids_.size()) {
    const std::size_t model = grids_dealt_++;
    return Task{{.model = model}, pack(StudyTask{Stage::grid, model})};
  }
  const auto ready = std::ranges::find_if(to_fill_, [&](std::size_t file) {
    const Target& target = targets_[file];
    return target.tasks_out == 0 || !target.tasks->waits(target.waiting.front());
  });
  // A reference is begun only when the units run low, which bounds the files that are open at once.
  if (!need_reference_.empty() &&
      (ready == to_fill_.end() || units_waiting_ <= 8 * world_size() / settings_.ranks_per_pair)) {
    const std::size_t model = need_reference_.front();
    need_reference_.pop_front();
    if (kind_.opening != nullptr) progress_.note(inputs_.models[model].name + ": " + kind_.opening);
    return Task{{.model = model}, pack(StudyTask{Stage::reference, model})};
  }
  if (ready == to_fill_.end()) return std::nullopt;
  Target& target = targets_[*ready];
  const std::size_t file = *ready;
  const std::size_t unit = target.waiting.front();
  target.waiting.pop_front();
  if (target.waiting.empty()) to_fill_.erase(ready);
  --units_waiting_;
  ++target.tasks_out;
  const Stopwatch clock;
  const Destination destination{file, unit, target.tasks->region(unit), target.invitation};
  Message message = pack(StudyTask{Stage::unit, target.model, target.tasks->task(unit), destination});
  target.workloads.dealing_seconds += clock.seconds();
  return Task{{target.model, file, unit}, std::move(message)};
}

std::optional<Errand> StudyJob::next_errand() {
  if (errands_.empty()) return std::nullopt;
  Errand errand = std::move(errands_.front());
  errands_.pop_front();
  return errand;
}

void StudyJob::accept(const TaskId& id, Message result, std::size_t rank, double seconds) {
  if (grids_back_ < grids_.size()) {
    grids_[id.model] = std::move(result);
    if (++grids_back_ == grids_.size()) plan_files();
    return;
  }
  if (!id.file) return start_files(id.model, result);
  Target& target = targets_[*id.file];
  const Stopwatch clock;
  UnitReply reply = result.empty() ? UnitReply{std::move(own_result_)} : unpack<UnitReply>(std::move(result));
  for (double& busy : Out(target.workloads.busy_seconds).subspan(rank, settings_.ranks_per_pair))
    busy += seconds - reply.write_cpu_seconds;
  target.workloads.write_seconds[rank] += reply.write_seconds;
  --target.tasks_out;
  if (id.unit && save(*id.file, *id.unit, reply, rank)) {
    if (kind_.digest != nullptr) reply.result.values.clear();
    target.tasks->take(*id.unit, reply.result);
    progress_.advance(target.tasks->weight(*id.unit), target.tasks->standing());
  }
  if (rank > 0) target.workloads.dealing_seconds += clock.seconds();
  finish_if_complete(*id.file);
}

/// False if the rank wrote the unit into a copy of its own. The unit is then dealt again, to be sent.
bool StudyJob::save(std::size_t file, std::size_t unit, const UnitReply& reply, std::size_t rank) {
  Target& target = targets_[file];
  const Region region = target.tasks->region(unit);
  const Stopwatch clock;
  target.workloads.write_bytes[0] +=
      static_cast<std::int64_t>(reply.receipt ? target.file->save(unit, *reply.receipt, reply.result.record)
                                              : target.file->save(unit, region, reply.result));
  target.workloads.write_seconds[0] += clock.seconds();
  if (!reply.receipt) return true;
  if (reply.receipt->bytes == 0 || target.proven.contains(rank) || target.file->has_arrived(unit, region)) {
    target.writers.insert(rank);
    if (reply.receipt->is_proof) target.proven.insert(rank);
    target.workloads.write_bytes[rank] += static_cast<std::int64_t>(reply.receipt->bytes);
    return true;
  }
  release(file, rank);
  if (target.waiting.empty()) to_fill_.push_front(file);
  target.waiting.push_front(unit);
  ++units_waiting_;
  return false;
}

void StudyJob::release(std::size_t file, std::size_t rank) {
  Target& target = targets_[file];
  ++target.tasks_out;
  errands_.push_back(
      {rank, {{target.model, file}, pack(StudyTask{StudyTask::Stage::release, target.model, {}, {file}})}});
}

void StudyJob::give_up(const TaskId& id, const std::string& reason) {
  if (id.file) throw RunError(reason);
  inputs_.add_failure(id.model, reason);
  for (Target& target : targets_) {
    if (target.model == id.model && target.tasks) drop(target, reason);
  }
  if (grids_back_ < grids_.size() && ++grids_back_ == grids_.size()) plan_files();
}

void StudyJob::drop(Target& target, const std::string& reason) {
  inputs_.add_failure(target.model, reason);
  if (target.file) {
    target.file->discard();
  } else {
    progress_.skip(target.tasks->plan.weight);
  }
  target.file.reset();
  target.tasks.reset();
}

void StudyJob::plan_files() {
  for (std::size_t index = 0; index < grids_.size(); ++index) {
    const std::optional<Message> grid = std::exchange(grids_[index], std::nullopt);
    if (!grid) continue;
    const Model& model = inputs_.models[index];
    for (auto& tasks : kind_.make(inputs_.subject(index))->plan_files(*grid)) {
      Header header{&model, &inputs_.schemes, record_choices(settings_, kind_.scope, model),
                    settings_.backend.set, settings_.command};
      header.choices.insert(tasks->plan.choices.begin(), tasks->plan.choices.end());
      header.choices["kind"] = std::string(kind_.name);
      const auto path =
          std::filesystem::path(settings_.out) / fmt::format("{}_{}.h5", model.name, tasks->plan.suffix);
      targets_.push_back({index, std::move(tasks), std::move(header), path});
    }
  }
  if (!settings_.dry_run) check_files();
}

void StudyJob::check_files() {
  std::vector<std::string> names;
  for (const Target& target : targets_) names.push_back(target.path.filename());
  folder_ = std::make_unique<OutputFolder>(settings_.out, names);
  double bytes = 0;
  for (Target& target : targets_) {
    const FilePlan& plan = target.tasks->plan;
    check_name_is_free(target.path);
    const Strings added = schemes_added_since(target.path, target.header, plan.format_1_choices);
    const auto is_named = [&](const std::string& name) {
      return std::ranges::count(settings_.schemes, name) > 0;
    };
    if (!added.empty() && std::ranges::none_of(added, is_named)) {
      progress_.note(
          fmt::format("{} lacks {}, which its set of schemes has gained since, and has been moved to {}",
                      target.path.string(), join_names(added, 4), set_aside(target.path).string()));
    }
    if (const auto notice = settings_.force
                                ? std::nullopt
                                : check_finished(target.path, target.header, plan.format_1_choices)) {
      const std::string fault = target.tasks->why_outdated(read_attributes(target.path));
      if (fault.empty()) {
        target.summary = {*notice, target.tasks->summary(target.path, true)};
        target.finished = true;
        target.tasks.reset();
        continue;
      }
      progress_.note(fmt::format("{} {}, and has been moved to {}", target.path.string(), fault,
                                 set_aside(target.path).string()));
    }
    if (ResumableFile::is_of_another_release(target.path)) {
      const std::filesystem::path partial = ResumableFile::partial_path(target.path);
      progress_.note(
          fmt::format("{} was begun by another release, whose results must not mix with this one's, and has "
                      "been moved to {}",
                      partial.string(), set_aside(partial).string()));
    }
    if (!settings_.force) ResumableFile::check_partial(target.path, target.header.identity(plan.inputs));
    bytes += std::max(0.0, target.bytes() - ResumableFile::bytes_on_disk(target.path));
    progress_.expect(plan.weight);
    if (need_reference_.empty() || need_reference_.back() != target.model)
      need_reference_.push_back(target.model);
  }
  folder_->require_space(bytes, kind_.space_advice);
  check_outdated_files();
}

/// An edit can change a model's base grid, and so the names of its files. The old ones must not pass for
/// current.
void StudyJob::check_outdated_files() {
  for (const OutdatedFile& file : find_outdated(settings_.out, inputs_.models)) {
    const bool replaced = std::ranges::count(targets_, file.path, &Target::path) > 0;
    const bool rerun =
        std::ranges::any_of(targets_, [&](const Target& t) { return t.header.model->name == file.model; });
    if (replaced || !rerun) continue;
    const std::string news = fmt::format("{} was made from an earlier text of the model", file.path.string());
    if (file.kind != kind_.name) {
      progress_.note(news);
    } else if (settings_.force) {
      progress_.note(fmt::format("{}, and has been moved to {}", news, set_aside(file.path).string()));
    } else {
      bad_input("{}; choose another folder with --out, or have --force move it into the subfolder superseded",
                news);
    }
  }
}

void StudyJob::start_files(std::size_t model, const Message& reference) {
  for (std::size_t file = 0; file < targets_.size(); ++file) {
    Target& target = targets_[file];
    if (target.model != model || !target.tasks) continue;
    // A partial file keeps the units that it was begun with.
    FilePlan& plan = target.tasks->plan;
    plan.journal.workers = ResumableFile::workers_of(target.path, target.header.identity(plan.inputs))
                               .value_or(world_size() / settings_.ranks_per_pair);
    target.tasks->divide(plan.journal.workers);
    try {
      target.tasks->start(reference);
    } catch (const ModelFailure& failure) {
      drop(target, failure.what());
      continue;
    }
    open(target);
    units_waiting_ += target.waiting.size();
    if (!target.waiting.empty()) to_fill_.push_back(file);
    finish_if_complete(file);
  }
}

void StudyJob::open(Target& target) {
  FileTasks& tasks = *target.tasks;
  target.workloads = Workloads(world_size());
  target.file = std::make_unique<ResumableFile>(target.path, target.header.identity(tasks.plan.inputs),
                                                target.contents(), tasks.plan.journal);
  if (kind_.digest != nullptr && target.bytes() >= least_bytes_to_share)
    target.invitation = pack(target.file->invitation());
  std::uint64_t recovered = 0;
  std::size_t damaged = 0;
  bool rests_on_missing = false;
  for (std::size_t unit = 0; unit < tasks.plan.journal.units; ++unit) {
    rests_on_missing = rests_on_missing || (tasks.waits(unit) && !target.waiting.empty());
    const bool saved = !rests_on_missing && target.file->was_saved(unit);
    if (auto result = saved ? target.file->load(unit, tasks.region(unit)) : std::nullopt) {
      if (kind_.digest != nullptr) result = UnitResult{{}, result->record, kind_.digest(*result)};
      tasks.take(unit, *result);
      recovered += tasks.weight(unit);
    } else {
      damaged += saved ? 1 : 0;
      target.waiting.push_back(unit);
    }
  }
  progress_.skip(recovered);
  const std::string name = target.path.string();
  if (recovered > 0)
    progress_.note(
        fmt::format("resuming {} with {} of {} {} done", name, recovered, tasks.plan.weight, kind_.counted));
  if (damaged > 0)
    progress_.note(
        fmt::format("{}.partial has {} damaged chunk(s), which are computed again", name, damaged));
}

void StudyJob::finish_if_complete(std::size_t file) {
  Target& target = targets_[file];
  if (!target.waiting.empty() || target.tasks_out > 0) return;
  for (const std::size_t rank : std::exchange(target.writers, {})) release(file, rank);
  if (target.tasks_out > 0) return;
  try {
    target.tasks->check();
  } catch (const ModelFailure& failure) {
    return drop(target, failure.what());
  }
  target.file->finish(target.contents());
  target.summary.text = target.tasks->summary(target.path, false);
  target.finished = true;
  target.file.reset();
  target.tasks.reset();
}

void StudyJob::suspend() {
  for (Target& target : targets_) {
    if (!target.file) continue;
    target.file->sync();
    progress_.clear();
    if (!settings_.quiet) fmt::print("{}", target.tasks->summary_so_far(target.contents()));
  }
  std::fflush(stdout);
}

void print_summaries(const Settings& settings, const std::vector<Summary>& summaries) {
  if (settings.quiet) return;
  for (const Summary& each : summaries)
    fmt::print("{}{}{}", &each == summaries.data() ? "" : "\n", each.notice, each.text);
}

std::vector<std::filesystem::path> StudyJob::conclude() {
  progress_.clear();
  std::vector<std::filesystem::path> paths;
  std::vector<Summary> summaries;
  double bytes = 0;
  for (const Target& target : targets_) {
    if (!target.finished && !settings_.dry_run) continue;
    paths.push_back(target.path);
    if (settings_.dry_run) {
      bytes += target.bytes();
      fmt::print("{}: {} {}, {:.0f} bytes ({})\n", target.path.string(), target.tasks->plan.weight,
                 kind_.counted, target.bytes(), format_bytes(target.bytes()));
    } else {
      summaries.push_back(target.summary);
    }
  }
  kind_.print(settings_, summaries);
  if (settings_.dry_run)
    fmt::print("{} file(s), about {}; nothing was written\n", paths.size(), format_bytes(bytes));
  if (settings_.print_paths) {
    // No path holds a zero byte. The last one sets them off from what PETSc may print as it ends.
    for (const std::filesystem::path& path : paths) fmt::print("{}{}", '\0', path.string());
    fmt::print("{}", '\0');
  }
  std::fflush(stdout);
  return paths;
}

}  // namespace stiffbench
