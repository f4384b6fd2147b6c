// The study of `run`: one step of each scheme across each pair of a grid. A unit is a chunk of pairs.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "reference/grid.hpp"
#include "study/chunk_runner.hpp"
#include "study/error_tally.hpp"
#include "study/gradient_file.hpp"
#include "study/gradient_runner.hpp"
#include "study/groups.hpp"
#include "study/kind.hpp"
#include "support/hash.hpp"
#include "support/table.hpp"

namespace stiffbench {

/// The true solution, which all of a model's grids share.
struct StepReference {
  Trajectory trajectory;
  Scales scales;
  /// Why the trajectory ends early, if it does.
  std::string trouble;
};
MESSAGE_FIELDS(StepReference, trajectory, scales, trouble)

struct ChunkTask {
  std::uint64_t first_pair = 0;
  PairRange range;
  Scales scales;
};
MESSAGE_FIELDS(ChunkTask, first_pair, range, scales)

/// All that rank 0 learns of a chunk's values.
struct ChunkDigest {
  std::vector<ErrorBins> errors, scaled_errors;  // by scheme
  std::vector<std::uint64_t> unstable_pairs;     // by scheme
  std::uint64_t without_reference = 0;
  std::uint64_t with_event = 0;
};
MESSAGE_FIELDS(ChunkDigest, errors, scaled_errors, unstable_pairs, without_reference, with_event)

namespace {

/// Enough chunks to balance the ranks on a small grid; on a large one they grow to the longest run.
constexpr std::size_t chunks_wanted = 64;
constexpr std::size_t longest_run = 32;
/// A chunk of fewer runs leaves lanes idle, so chunks are cut only while the workers have less than this.
constexpr std::size_t chunks_per_worker = 3;
constexpr std::size_t snapshot_count = 5;
/// A step that is wrong by more than its state's scale has no digit right.
constexpr double unstable_error = 1;

/// ChunkRunner fills these by name.
std::vector<Contents::Reserved> step_datasets(bool store_states) {
  using Type = Contents::Type;
  std::vector<Contents::Reserved> datasets{{"pair", {"pair"}, Type::integer},
                                           {"t", {"pair"}},
                                           {"h", {"pair"}},
                                           {"stiffness", {"pair"}},
                                           {"magnitude", {"pair"}},
                                           {"ref_error", {"pair"}},
                                           {"error", {"scheme", "pair"}},
                                           {"scaled_error", {"scheme", "pair"}},
                                           {"status", {"scheme", "pair"}, Type::byte}};
  if (store_states) {
    datasets.insert(
        datasets.end(),
        {{"y0", {"pair", "state"}}, {"y_ref", {"pair", "state"}}, {"y", {"scheme", "pair", "state"}}});
  }
  return datasets;
}

Message digest_chunk(const UnitResult& result) {
  ChunkDigest digest;
  const In ref_error = result.get<double>("ref_error");
  const auto& status = result.get<std::uint8_t>("status");
  for (std::size_t pair = 0; pair < ref_error.size(); ++pair) {
    if (ref_error[pair] == infinity)
      ++(static_cast<Status>(status[pair]) == Status::event ? digest.with_event : digest.without_reference);
  }
  const auto bins_of = [&](const char* dataset) {
    std::vector<ErrorBins> bins(status.size() / ref_error.size());
    for (std::size_t scheme = 0; scheme < bins.size(); ++scheme) {
      const In error = block(result.get<double>(dataset), scheme, ref_error.size());
      for (std::size_t pair = 0; pair < error.size(); ++pair) {
        if (ref_error[pair] != infinity) bins[scheme].add(error[pair]);
      }
    }
    return bins;
  };
  digest.errors = bins_of("error");
  digest.scaled_errors = bins_of("scaled_error");
  digest.unstable_pairs.resize(digest.errors.size());
  const In scaled = result.get<double>("scaled_error");
  for (std::size_t at = 0; at < scaled.size(); ++at) {
    if (ref_error[at % ref_error.size()] != infinity && !(scaled[at] <= unstable_error))
      ++digest.unstable_pairs[at / ref_error.size()];
  }
  return pack(digest);
}

class StepFile final : public FileTasks {
 public:
  StepFile(const Subject& subject, const Grid& grid, std::uint64_t base_checksum)
      : FileTasks({.suffix = fmt::format("n{}", grid.pairs() + 1),
                   .inputs = base_checksum,
                   .weight = grid.pairs()}),
        subject_(subject),
        grid_(grid),
        effort_(subject.schemes.size() + 1) {
    // Runs depend on the model and the grid alone, and so results depend on neither the ranks nor the chunks.
    const Model& model = subject.model;
    const bool precise = has_precise_flow(model);
    const std::size_t longest = std::clamp<std::size_t>(20'000 / model.size(), 1, longest_run);
    run_length_ =
        std::clamp<std::size_t>(grid.pairs() / (chunks_wanted * (precise ? batch_width : 1)), 1, longest);
    chunk_length_ = run_length_ * (precise || batched() ? batch_width : 1);
    // A finished file serves both, but they differ by krylov's tolerance, so neither may resume the other.
    if (mixed()) ++plan.inputs;

    const bool store_states = subject.settings.stores_states(model);
    const std::string stride = fmt::format("{}/{}", grid.stride().first, grid.stride().second);
    plan.choices = {{"points", static_cast<std::int64_t>(grid.pairs() + 1)}, {"stride", stride}};
    const bool initial = subject.settings.jacobian() == JacobianChoice::initial;
    if (initial || subject.settings.jacobian() == JacobianChoice::step)
      plan.format_1_choices = fmt::format("pairs {} {} {}", stride, initial, store_states);
    plan.journal = {divide_up(grid.pairs(), chunk_length_), effort_.size() * sizeof(Effort)};
    plan.datasets = step_datasets(store_states);
    plan.lengths = {{"pair", grid.pairs()}};
  }

  void divide(std::size_t workers) override {
    // A fixed L keeps things from one step of a chunk to the next.
    if (workers == 1 || is_fixed(subject_.settings.jacobian())) return;
    // Most of a mixed chunk's work does not go by lanes, so full batches matter less than busy ranks.
    const std::size_t batch = mixed() ? batch_width / 4 : batched() ? batch_width : 1;
    while (plan.journal.units < chunks_per_worker * workers &&
           chunk_length_ / 2 >= std::max(run_length_, batch)) {
      chunk_length_ /= 2;
      plan.journal.units = divide_up(grid_.pairs(), chunk_length_);
    }
  }

  void start(const Message& reference) override {
    reference_ = unpack<StepReference>(reference);
    errors_.resize(subject_.schemes.size());
    scaled_errors_.resize(errors_.size());
    unstable_pairs_.resize(errors_.size());
  }

  [[nodiscard]] std::uint64_t weight(std::size_t chunk) const override {
    return std::min<std::uint64_t>(chunk_length_, grid_.pairs() - chunk * chunk_length_);
  }
  [[nodiscard]] Region region(std::size_t chunk) const override {
    return {{"pair", {chunk * chunk_length_, weight(chunk)}}};
  }

  [[nodiscard]] Message task(std::size_t chunk) const override {
    const std::uint64_t first = chunk * chunk_length_;
    std::vector<double> times(weight(chunk) + 1);
    for (std::size_t i = 0; i < times.size(); ++i) times[i] = grid_.time(first + i);
    return pack(ChunkTask{
        first, {subject_.model, std::move(times), run_length_, reference_.trajectory}, reference_.scales});
  }

  void take(std::size_t /*chunk*/, const UnitResult& result) override {
    const auto effort = from_record<Effort>(result.record);
    for (std::size_t i = 0; i < effort_.size(); ++i) {
      effort_[i].seconds += effort[i].seconds;
      effort_[i].costs += effort[i].costs;
    }
    const auto digest = unpack<ChunkDigest>(result.digest);
    without_reference_ += digest.without_reference;
    with_event_ += digest.with_event;
    for (std::size_t scheme = 0; scheme < errors_.size(); ++scheme) {
      errors_[scheme].add(digest.errors[scheme]);
      scaled_errors_[scheme].add(digest.scaled_errors[scheme]);
      unstable_pairs_[scheme] += static_cast<std::int64_t>(digest.unstable_pairs[scheme]);
    }
  }

  void describe(Contents& contents) const override {
    std::vector<double> seconds;
    std::vector<Costs> costs;
    for (const Effort& effort : std::span(effort_).first(errors_.size())) {
      seconds.push_back(effort.seconds);
      costs.push_back(effort.costs);
    }
    contents.datasets.push_back({"seconds", {"scheme"}, seconds});
    contents.datasets.push_back({"unstable_pairs", {"scheme"}, unstable_pairs_});
    add_costs(contents, {"scheme"}, costs);
    add_scales(contents, reference_.scales);
    if (subject_.model.space) add_snapshots(contents);
    contents.attributes["level"] = grid_.level();
    contents.attributes["reference_seconds"] = effort_.back().seconds;
  }

  void check() const override {
    if (with_event_ == grid_.pairs()) {
      throw ModelFailure(
          fmt::format("every pair of {}_{}.h5 has an event inside it; use a finer or an adaptive grid",
                      subject_.model.name, plan.suffix));
    }
    if (without_reference_ + with_event_ < grid_.pairs()) return;
    throw ModelFailure(fmt::format("no pair of {}_{}.h5 has a reference{}{}", subject_.model.name,
                                   plan.suffix, reference_.trouble.empty() ? "" : ": ", reference_.trouble));
  }

  [[nodiscard]] std::string summary(const std::filesystem::path& path, bool skipped) const override {
    if (skipped) return "";
    std::string text =
        fmt::format("{}: {} pairs on {}", path.string(), grid_.pairs(),
                    mixed() ? "simd and krylov" : backend_names[static_cast<std::size_t>(backend())]);
    if (without_reference_ > 0)
      text +=
          fmt::format("; {} have no reference, as the solution could not be followed", without_reference_);
    if (with_event_ > 0) text += fmt::format("; {} have an event inside, and are not judged", with_event_);
    const auto pairs = static_cast<double>(grid_.pairs());
    std::vector<TableRow> rows{{"scheme", "median error", "largest error", "median scaled", "largest scaled",
                                "failures", "time/step", "f evals/step"}};
    for (std::size_t i = 0; i < errors_.size(); ++i) {
      rows.push_back({subject_.schemes[i].name, format_error(errors_[i].median()),
                      format_error(errors_[i].largest()), format_error(scaled_errors_[i].median()),
                      format_error(scaled_errors_[i].largest()), std::to_string(errors_[i].failures()),
                      format_duration(effort_[i].seconds / pairs),
                      fmt::format("{:.1f}", static_cast<double>(effort_[i].costs.rhs_evals) / pairs)});
    }
    return text + "\n" + format_table(rows, "lrrrrrrr") + reference_.scales.notes;
  }

 private:
  [[nodiscard]] BackendOptions::Kind backend() const {
    return choose_backend(subject_.model, subject_.settings.backend);
  }
  [[nodiscard]] bool mixed() const { return mixes_backends(subject_.model, subject_.settings); }
  [[nodiscard]] bool batched() const { return mixed() || backend() == BackendOptions::Kind::simd; }

  void add_snapshots(Contents& contents) const {
    const auto [start, end] = subject_.model.span;
    std::vector<double> times;
    std::vector<double> states;
    for (std::size_t i = 0; i < snapshot_count; ++i) {
      const double t = std::lerp(start, end, static_cast<double>(i) / (snapshot_count - 1));
      const auto nearest = std::ranges::min_element(
          reference_.trajectory.checkpoints, {}, [&](const Checkpoint& c) { return std::abs(c.t.hi - t); });
      if (!times.empty() && times.back() == nearest->t.hi) continue;
      times.push_back(nearest->t.hi);
      states.insert(states.end(), nearest->hi.begin(), nearest->hi.end());
    }
    contents.add_axis("snapshot", times);
    contents.datasets.push_back({"fields", {"snapshot", "state"}, states});
  }

  Subject subject_;
  Grid grid_;
  std::size_t run_length_;
  std::size_t chunk_length_;
  StepReference reference_;
  std::vector<Effort> effort_;  // by scheme, and last the reference's
  std::vector<ErrorTally> errors_;
  std::vector<ErrorTally> scaled_errors_;
  std::vector<std::int64_t> unstable_pairs_;
  std::uint64_t without_reference_ = 0;
  std::uint64_t with_event_ = 0;
};

class StepStudy final : public ModelStudy {
 public:
  explicit StepStudy(const Subject& subject) : subject_(subject) {}

  Message find_grid() override { return pack(base_grid(subject_.model)); }

  [[nodiscard]] std::vector<std::unique_ptr<FileTasks>> plan_files(const Message& times) const override {
    const auto base = std::make_shared<const std::vector<double>>(unpack<std::vector<double>>(times));
    const std::vector<Grid> grids = choose_grids(base);
    std::vector<std::unique_ptr<FileTasks>> files;
    for (auto grid = grids.begin(); grid != grids.end(); ++grid) {
      const auto twin = std::ranges::find(grids.begin(), grid, grid->pairs(), &Grid::pairs);
      if (twin == grid) {
        files.push_back(
            with_gradients(subject_, std::make_unique<StepFile>(subject_, *grid, checksum(*base))));
      } else if (twin->stride() != grid->stride()) {
        bad_input("--levels and --points ask for two different grids that would both be {}_n{}.h5; drop one",
                  subject_.model.name, grid->pairs() + 1);
      }
    }
    return files;
  }

  Message find_reference() override {
    const Model& model = subject_.model;
    StepReference reference{trace_solution(model)};
    reference.scales = scales_along(model, reference.trajectory);
    if (reference.trajectory.error == infinity)
      reference.trouble = explain_lost_reference(model, reference.trajectory.checkpoints.back().t.hi);
    reference.trajectory = joined(model, std::move(reference.trajectory));
    reference.scales = joined(model, std::move(reference.scales));
    return pack(reference);
  }

  UnitResult compute(Message message) override {
    if (subject_.settings.gradient.empty()) {
      auto chunk = unpack<ChunkTask>(std::move(message));
      keep_own_part(subject_.model, chunk.range.nearby);
      keep_own_part(subject_.model, chunk.scales);
      return take_steps(chunk);
    }
    const auto task = unpack<GradientTask>(std::move(message));
    const auto chunk = unpack<ChunkTask>(task.chunk);
    if (!gradients_) gradients_.emplace(subject_);
    const bool surveys = task.scale.empty();
    UnitResult result = surveys ? task.blank : take_steps(chunk);
    task.record(surveys ? gradients_->survey(chunk.range)
                        : gradients_->run(chunk.range, chunk.scales, task.scale, result),
                result);
    return result;
  }

 private:
  UnitResult take_steps(const ChunkTask& task) {
    if (!runner_) runner_.emplace(subject_.model, subject_.schemes, subject_.settings);
    UnitResult result = runner_->run(task.range, task.scales);
    std::vector<std::int64_t> index(task.range.pairs());
    std::iota(index.begin(), index.end(), static_cast<std::int64_t>(task.first_pair));
    result.values["pair"] = std::move(index);
    return result;
  }

  [[nodiscard]] std::vector<Grid> choose_grids(const Grid::Base& base) const {
    const Settings& settings = subject_.settings;
    std::vector<Grid> grids;
    for (const int level : settings.levels) grids.push_back(Grid::at_level(base, level));
    const auto defaults = settings.default_points.find(subject_.model.name);
    const bool by_default =
        grids.empty() && settings.points.empty() && defaults != settings.default_points.end();
    for (const std::uint64_t points : by_default ? defaults->second : settings.points)
      grids.push_back(Grid::with_points(base, points));
    if (grids.empty()) grids.push_back(Grid::at_level(base, 0));
    return grids;
  }

  Subject subject_;
  std::optional<ChunkRunner> runner_;
  std::optional<GradientRunner> gradients_;
};

}  // namespace

const StudyKind step_study{
    .name = "steps",
    .scope = for_run,
    .counted = "pairs",
    .even_units = true,
    .space_advice = "use a coarser level, fewer points or schemes, or --store errors",
    .make = make_study<StepStudy>,
    .digest = [](const UnitResult& result) { return digest_with_gradients(result, digest_chunk); }};

}  // namespace stiffbench
