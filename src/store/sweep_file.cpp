#include "store/sweep_file.hpp"

#include "support/error.hpp"

namespace stiffbench {
namespace {

// A run is all record. The reference is the unit after the runs: its state is the one reserved dataset, and
// its error stands in a record like a run's.
std::span<std::byte> record_of(SweepRun& run) {
  return std::as_writable_bytes(std::span(&run, 1));
}

std::vector<ResumableFile::Piece> pieces_of(EndState& reference) {
  return {{0, 0, std::as_writable_bytes(std::span(reference.y))}};
}

}  // namespace

ResumableFile::Identity SweepPlan::identity() const {
  std::string choices = fmt::format("sweep {} {}", limits.steps, limits.seconds);
  for (const Tolerances& each : tolerances) choices += fmt::format(" {} {}", each.rtol, each.atol);
  return header.identity(choices);
}

SweepFile::SweepFile(const std::filesystem::path& folder, SweepPlan plan, std::size_t ranks)
    : plan_(std::move(plan)),
      runs_(plan_.runs()),
      busy_seconds_(ranks),
      file_(folder / plan_.file_name(), plan_.identity(), contents(), runs_.size() + 1, sizeof(SweepRun)) {
  SweepRun run;
  EndState reference{std::vector<double>(plan_.header.model->size())};
  if (file_.load(runs_.size(), pieces_of(reference), record_of(run)))
    reference_ = EndState{std::move(reference.y), run.error};
  for (std::size_t i = 0; i < runs_.size(); ++i) {
    if (file_.load(i, {}, record_of(run))) runs_[i] = run;
  }
}

void SweepFile::save(EndState reference) {
  SweepRun record;
  record.error = reference.error;
  file_.save(runs_.size(), pieces_of(reference), record_of(record));
  reference_ = std::move(reference);
}

void SweepFile::save(std::size_t index, const SweepRun& run) {
  file_.save(index, {}, record_of(runs_[index].emplace(run)));
}

Contents SweepFile::contents() const {
  Contents result = plan_.header.contents(busy_seconds_);
  result.reserved = {{"y_ref", {"state"}}};
  std::vector<double> rtol;
  std::vector<double> atol;
  for (const Tolerances& each : plan_.tolerances) {
    rtol.push_back(each.rtol);
    atol.push_back(each.atol);
  }
  result.add_axis("tolerance", rtol);
  result.add_index("sample", SweepRun::trace_length);
  result.datasets.push_back({"atol", {"tolerance"}, atol});

  const Strings axes{"scheme", "tolerance"};
  const auto gather = [&]<class T>(T SweepRun::*field) {
    std::vector<T> values;
    for (const auto& run : runs_) values.push_back(run ? (*run).*field : T{});
    return values;
  };
  for (const auto& [name, field] : {std::pair{"status", &SweepRun::status},
                                    {"steps", &SweepRun::steps},
                                    {"rejected", &SweepRun::rejected},
                                    {"trace_stride", &SweepRun::trace_stride}}) {
    result.datasets.push_back({name, axes, gather(field)});
  }
  for (const auto& [name, field] : {std::pair{"error", &SweepRun::error},
                                    {"seconds", &SweepRun::seconds},
                                    {"reached", &SweepRun::reached}}) {
    result.datasets.push_back({name, axes, gather(field)});
  }
  add_costs(result, axes, gather(&SweepRun::costs));
  std::vector<double> traces;
  for (const auto& trace : gather(&SweepRun::trace)) traces.insert(traces.end(), trace.begin(), trace.end());
  result.datasets.push_back({"trace", {"scheme", "tolerance", "sample"}, traces});

  result.attributes["kind"] = std::string("sweep");
  result.attributes["max_steps"] = static_cast<std::int64_t>(plan_.limits.steps);
  result.attributes["ref_error"] = reference_ ? reference_->error : 0.0;
  return result;
}

}  // namespace stiffbench
