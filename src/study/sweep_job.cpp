#include "study/sweep_job.hpp"

#include "study/summary.hpp"
#include "support/error.hpp"

namespace stiffbench {

SweepJob::SweepJob(const Study& study, Inputs& inputs, const SweepSettings& settings)
    : study_(study), inputs_(inputs), progress_(study.quiet, "runs") {
  std::vector<std::string> names;
  for (std::size_t model = 0; model < inputs.models.size(); ++model) {
    const GridSettings& grid = inputs.models[model].grid;
    SweepPlan plan{inputs.header(model, study), {}, settings.limits};
    for (const double rtol : settings.tolerances)
      plan.tolerances.push_back({rtol, settings.atol.value_or(rtol * (grid.atol / grid.rtol))});
    names.push_back(plan.file_name());
    targets_.push_back({std::move(plan)});
  }
  folder_ = std::make_unique<OutputFolder>(study.out, names);
  for (std::size_t model = 0; model < targets_.size(); ++model) {
    Target& target = targets_[model];
    if (ResumableFile::is_finished(path_of(target), target.plan.identity(), study.force)) {
      target.table = fmt::format("{}: already complete, skipped\n", path_of(target).string());
    } else {
      to_open_.push_back(model);
      progress_.expect(target.plan.runs());
    }
  }
}

std::optional<Message> SweepJob::next() {
  while (to_run_.empty() && !to_open_.empty()) {
    const std::size_t model = to_open_.front();
    to_open_.pop_front();
    if (ResumableFile::bytes_held(path_of(targets_[model])) > 0) open(model);
    if (!targets_[model].file || !targets_[model].file->reference())
      return pack(Task{{model}, EndStateTask{}});
    queue_runs(model);
  }
  if (to_run_.empty()) return std::nullopt;
  const Ticket ticket = to_run_.front();
  to_run_.pop_front();
  const Target& target = targets_[ticket.model];
  const std::vector<Tolerances>& tolerances = target.plan.tolerances;
  return pack(
      Task{ticket, SweepTask{ticket.index / tolerances.size(), tolerances[ticket.index % tolerances.size()],
                             target.plan.limits, target.file->reference().value().y}});
}

void SweepJob::open(std::size_t model) {
  Target& target = targets_[model];
  if (!target.file) target.file = std::make_unique<SweepFile>(study_.out, target.plan, world_size());
}

void SweepJob::queue_runs(std::size_t model) {
  Target& target = targets_[model];
  for (std::size_t index = 0; index < target.plan.runs(); ++index) {
    if (target.file->runs()[index]) continue;
    to_run_.push_back({model, 0, index});
    ++target.runs_left;
  }
  const std::size_t recovered = target.plan.runs() - target.runs_left;
  progress_.skip(recovered);
  if (recovered > 0)
    progress_.note(fmt::format("resuming {} with {} of {} runs done", path_of(target).string(), recovered,
                               target.plan.runs()));
  finish_if_complete(target);
}

void SweepJob::accept(Message result, std::size_t rank, double seconds) {
  auto reply = unpack<Reply>(std::move(result));
  Target& target = targets_[reply.ticket.model];
  if (const auto* failure = std::get_if<ModelFailure>(&reply.result)) {
    inputs_.failures.push_back(failure->reason);
    return progress_.skip(target.plan.runs());
  }
  open(reply.ticket.model);
  target.file->add_busy_time(rank, seconds);
  if (auto* reference = std::get_if<EndState>(&reply.result)) {
    target.file->save(std::move(*reference));
    return queue_runs(reply.ticket.model);
  }
  target.file->save(reply.ticket.index, std::get<SweepRun>(reply.result));
  --target.runs_left;
  progress_.advance(1);
  finish_if_complete(target);
}

void SweepJob::finish_if_complete(Target& target) {
  if (target.runs_left > 0) return;
  target.file->finish();
  target.table = sweep_table(path_of(target), target.plan, target.file->runs());
  target.file.reset();
}

void SweepJob::suspend() {
  for (Target& target : targets_) {
    if (target.file) target.file->sync();
  }
}

std::vector<std::filesystem::path> SweepJob::conclude() {
  progress_.clear();
  std::vector<std::filesystem::path> paths;
  for (const Target& target : targets_) {
    if (target.table.empty()) continue;
    paths.push_back(path_of(target));
    if (!study_.quiet) fmt::print("{}{}", paths.size() > 1 ? "\n" : "", target.table);
  }
  std::fflush(stdout);
  return paths;
}

}  // namespace stiffbench
