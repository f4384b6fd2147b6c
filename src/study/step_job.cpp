#include "study/step_job.hpp"

#include <algorithm>

#include "input/document.hpp"
#include "support/hash.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_states_stored_by_default = 100;

}  // namespace

StepJob::StepJob(const Study& study, Inputs& inputs, DefaultPoints default_points)
    : study_(study),
      inputs_(inputs),
      default_points_(std::move(default_points)),
      progress_(study.quiet, "pairs"),
      bases_(inputs.models.size()) {
  for (const int level : study.levels)
    (void)flag_entry("--levels", std::to_string(level)).integer(-finest_level, finest_level);
  for (const std::uint64_t points : study.points)
    (void)flag_entry("--points", std::to_string(points)).integer(2, most_points);
  // A folder that cannot be written should not take a long wait to find out.
  if (!study.dry_run) const OutputFolder probe(study.out, {});
}

std::optional<Message> StepJob::next() {
  if (grids_dealt_ < bases_.size()) return pack(Task{{grids_dealt_++}, GridTask{}});
  // A survey starts only when the chunks run low, which bounds the files and trajectories that are open at
  // once.
  if (to_survey_.empty() || chunks_waiting_ > 8 * world_size())
    return to_fill_.empty() ? std::nullopt : std::optional(next_chunk());
  const std::size_t model = to_survey_.front();
  to_survey_.pop_front();
  return pack(Task{{model}, SurveyTask{}});
}

Message StepJob::next_chunk() {
  const std::size_t file = to_fill_.front();
  Target& target = targets_[file];
  const std::size_t index = target.waiting.front();
  target.waiting.pop_front();
  if (target.waiting.empty()) to_fill_.pop_front();
  --chunks_waiting_;
  const ResultPlan& plan = target.plan;
  std::vector<double> times(plan.pairs_in(index) + 1);
  const std::size_t first = index * plan.chunk_length();
  for (std::size_t i = 0; i < times.size(); ++i) times[i] = plan.grid.time(first + i);
  return pack(Task{{target.model, file, index},
                   ChunkTask{{std::move(times), plan.run_length(), *target.trajectory}, plan.store_states}});
}

void StepJob::accept(Message result, std::size_t rank, double seconds) {
  auto reply = unpack<Reply>(std::move(result));
  if (auto* chunk = std::get_if<Chunk>(&reply.result)) {
    Target& target = targets_[reply.ticket.file];
    target.file->save(reply.ticket.index, *chunk);
    target.file->add_busy_time(rank, seconds);
    target.summary->add(*chunk);
    progress_.advance(chunk->t.size());
    return finish_if_complete(target);
  }
  if (auto* trajectory = std::get_if<Trajectory>(&reply.result))
    return open_files(reply.ticket.model, std::move(*trajectory));
  if (auto* times = std::get_if<std::vector<double>>(&reply.result)) {
    bases_[reply.ticket.model] = std::make_shared<const std::vector<double>>(std::move(*times));
  } else {
    inputs_.failures.push_back(std::get<ModelFailure>(reply.result).reason);
  }
  if (++grids_back_ == bases_.size()) plan_files();
}

void StepJob::plan_files() {
  for (std::size_t model = 0; model < bases_.size(); ++model) {
    if (bases_[model]) plan_model(model);
  }
  if (!study_.dry_run) check_files();
}

void StepJob::plan_model(std::size_t model) {
  const Grid::Base& base = bases_[model];
  std::vector<Grid> grids;
  for (const int level : study_.levels) grids.push_back(Grid::at_level(base, level));
  for (const std::uint64_t points : study_.points) grids.push_back(Grid::with_points(base, points));
  if (grids.empty()) {
    for (const std::uint64_t points : default_points_[inputs_.models[model].name])
      grids.push_back(Grid::with_points(base, points));
  }
  if (grids.empty()) grids.push_back(Grid::at_level(base, 0));

  const std::string& store = store_names[flag_entry("--store", study_.store).choice(store_names)];
  const bool store_states =
      store == "all" || (store == "auto" && inputs_.models[model].size() <= most_states_stored_by_default);
  for (auto grid = grids.begin(); grid != grids.end(); ++grid) {
    const ResultPlan plan{inputs_.header(model, study_), *grid, inputs_.setup.frozen_jacobian, store_states,
                          checksum(*base)};
    const auto twin = std::ranges::find(grids.begin(), grid, grid->pairs(), &Grid::pairs);
    if (twin == grid) {
      targets_.push_back({model, plan});
    } else if (twin->stride() != grid->stride()) {
      bad_input("--levels and --points ask for two different grids that would both be {}; drop one",
                plan.file_name());
    }
  }
}

void StepJob::check_files() {
  std::vector<std::string> names;
  for (const Target& target : targets_) names.push_back(target.plan.file_name());
  folder_ = std::make_unique<OutputFolder>(study_.out, names);
  double bytes = 0;
  for (Target& target : targets_) {
    target.finished = ResumableFile::is_finished(path_of(target), target.plan.identity(), study_.force);
    if (target.finished) {
      target.table = fmt::format("{}: already complete, skipped\n", path_of(target).string());
      continue;
    }
    bytes += std::max(0.0, target.plan.bytes() - ResumableFile::bytes_held(path_of(target)));
    progress_.expect(target.plan.grid.pairs());
    if (to_survey_.empty() || to_survey_.back() != target.model) to_survey_.push_back(target.model);
  }
  folder_->require_space(bytes, "use a coarser level, fewer points or schemes, or --store errors");
}

void StepJob::open_files(std::size_t model, Trajectory trajectory) {
  const auto shared = std::make_shared<const Trajectory>(std::move(trajectory));
  for (std::size_t file = 0; file < targets_.size(); ++file) {
    Target& target = targets_[file];
    if (target.model != model || target.finished) continue;
    target.trajectory = shared;
    target.file = std::make_unique<ResultFile>(study_.out, target.plan, *shared, world_size());
    target.summary = std::make_unique<Summary>(inputs_.schemes.size());
    std::uint64_t recovered = 0;
    for (std::size_t index = 0; index < target.plan.chunks(); ++index) {
      if (const auto chunk = target.file->recover(index)) {
        target.summary->add(*chunk);
        recovered += chunk->t.size();
      } else {
        target.waiting.push_back(index);
      }
    }
    progress_.skip(recovered);
    const std::string name = path_of(target).string();
    if (recovered > 0)
      progress_.note(
          fmt::format("resuming {} with {} of {} pairs done", name, recovered, target.plan.grid.pairs()));
    if (const std::size_t damaged = target.file->damaged_chunks()) {
      progress_.note(
          fmt::format("{}.partial has {} damaged chunk(s), which are computed again", name, damaged));
    }
    chunks_waiting_ += target.waiting.size();
    if (!target.waiting.empty()) to_fill_.push_back(file);
    finish_if_complete(target);
  }
}

void StepJob::finish_if_complete(Target& target) {
  if (!target.file->is_complete()) return;
  target.file->finish();
  target.table = target.summary->table(path_of(target), target.plan, target.file->effort());
  target.finished = true;
  target.trajectory.reset();
  target.file.reset();
  target.summary.reset();
}

void StepJob::suspend() {
  for (Target& target : targets_) {
    if (target.file) target.file->sync();
  }
}

std::vector<std::filesystem::path> StepJob::conclude() {
  progress_.clear();
  std::vector<std::filesystem::path> paths;
  double bytes = 0;
  for (const Target& target : targets_) {
    paths.push_back(path_of(target));
    bytes += target.plan.bytes();
    if (study_.dry_run) {
      fmt::print("{}: {} pairs, {:.0f} bytes ({})\n", paths.back().string(), target.plan.grid.pairs(),
                 target.plan.bytes(), format_bytes(target.plan.bytes()));
    } else if (!study_.quiet) {
      fmt::print("{}{}", paths.size() > 1 ? "\n" : "", target.table);
    }
  }
  if (study_.dry_run)
    fmt::print("{} file(s), about {}; nothing was written\n", paths.size(), format_bytes(bytes));
  std::fflush(stdout);
  return paths;
}

}  // namespace stiffbench
