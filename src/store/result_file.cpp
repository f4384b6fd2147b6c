#include "store/result_file.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/error.hpp"

namespace stiffbench {
namespace {

/// Enough chunks to balance the ranks on a small grid; on a large one they grow to the longest run.
constexpr std::size_t chunks_wanted = 64;
constexpr std::size_t longest_run = 32;
constexpr std::size_t snapshot_count = 5;

std::vector<Checkpoint> choose_snapshots(const Model& model, const Trajectory& trajectory) {
  std::vector<Checkpoint> chosen;
  for (std::size_t i = 0; model.space && i < snapshot_count; ++i) {
    const double t = std::lerp(model.span[0], model.span[1], static_cast<double>(i) / (snapshot_count - 1));
    const auto nearest = std::ranges::min_element(trajectory.checkpoints, {},
                                                  [&](const Checkpoint& c) { return std::abs(c.t.hi - t); });
    if (chosen.empty() || chosen.back().t.hi != nearest->t.hi) chosen.push_back(*nearest);
  }
  return chosen;
}

}  // namespace

Chunk::Chunk(std::size_t pairs, std::size_t schemes, std::size_t stored_states)
    : t(pairs),
      h(pairs),
      stiffness(pairs),
      magnitude(pairs),
      ref_error(pairs),
      y0(pairs * stored_states),
      y_ref(y0.size()),
      y(schemes * y0.size()),
      error(schemes * pairs),
      status(error.size()),
      effort(schemes + 1) {}

std::string ResultPlan::file_name() const {
  return fmt::format("{}_n{}.h5", header.model->name, grid.pairs() + 1);
}

double ResultPlan::bytes() const {
  const auto schemes = static_cast<double>(header.schemes->size());
  const auto n = static_cast<double>(header.model->size());
  const double per_pair = 6 * 8 + 9 * schemes + (store_states ? 8 * n * (2 + schemes) : 0);
  const double metadata = 25e3 + 600 * schemes + n * (header.model->space ? 88 : 40) +
                          static_cast<double>(header.model->definition.size());
  return static_cast<double>(grid.pairs()) * per_pair + metadata;
}

ResumableFile::Identity ResultPlan::identity() const {
  const auto [numerator, denominator] = grid.stride();
  ResumableFile::Identity identity = header.identity(
      fmt::format("pairs {}/{} {} {}", numerator, denominator, frozen_jacobian, store_states));
  identity.build ^= base_checksum;
  return identity;
}

std::size_t ResultPlan::run_length() const {
  const bool batched = has_precise_flow(*header.model);
  const std::size_t longest = std::clamp<std::size_t>(20'000 / header.model->size(), 1, longest_run);
  return std::clamp<std::size_t>(grid.pairs() / (chunks_wanted * (batched ? batch_width : 1)), 1, longest);
}

std::size_t ResultPlan::chunk_length() const {
  const bool batched = has_precise_flow(*header.model) ||
                       choose_backend(*header.model, header.backend) == BackendOptions::Kind::simd;
  return run_length() * (batched ? batch_width : 1);
}

std::size_t ResultPlan::pairs_in(std::size_t chunk) const {
  return std::min<std::size_t>(chunk_length(), grid.pairs() - chunk * chunk_length());
}

ResultFile::ResultFile(const std::filesystem::path& folder, const ResultPlan& plan,
                       const Trajectory& trajectory, std::size_t ranks)
    : plan_(plan),
      snapshots_(choose_snapshots(*plan.header.model, trajectory)),
      effort_(plan.header.schemes->size() + 1),
      busy_seconds_(ranks),
      file_(folder / plan.file_name(), plan.identity(), contents(), plan.chunks(),
            effort_.size() * sizeof(Effort)) {}

Contents ResultFile::contents() const {
  using Type = Contents::Type;
  Contents result = plan_.header.contents(busy_seconds_);
  result.lengths["pair"] = plan_.grid.pairs();
  // In the order of `pieces`.
  result.reserved = {{"pair", {"pair"}, Type::integer},
                     {"t", {"pair"}},
                     {"h", {"pair"}},
                     {"stiffness", {"pair"}},
                     {"magnitude", {"pair"}},
                     {"ref_error", {"pair"}},
                     {"error", {"scheme", "pair"}},
                     {"status", {"scheme", "pair"}, Type::byte}};
  if (plan_.store_states) {
    result.reserved.insert(
        result.reserved.end(),
        {{"y0", {"pair", "state"}}, {"y_ref", {"pair", "state"}}, {"y", {"scheme", "pair", "state"}}});
  }
  std::vector<double> seconds;
  std::vector<Costs> costs;
  for (const Effort& effort : std::span(effort_).first(effort_.size() - 1)) {
    seconds.push_back(effort.seconds);
    costs.push_back(effort.costs);
  }
  result.datasets.push_back({"seconds", {"scheme"}, seconds});
  add_costs(result, {"scheme"}, costs);
  if (!snapshots_.empty()) {
    std::vector<double> times;
    std::vector<double> states;
    for (const Checkpoint& snapshot : snapshots_) {
      times.push_back(snapshot.t.hi);
      states.insert(states.end(), snapshot.hi.begin(), snapshot.hi.end());
    }
    result.add_axis("snapshot", times);
    result.datasets.push_back({"fields", {"snapshot", "state"}, states});
  }
  result.attributes["kind"] = std::string("steps");
  result.attributes["points"] = static_cast<std::int64_t>(plan_.grid.pairs() + 1);
  result.attributes["level"] = plan_.grid.level();
  result.attributes["jacobian"] = std::string(plan_.frozen_jacobian ? "initial" : "step");
  result.attributes["reference_seconds"] = effort_.back().seconds;
  return result;
}

std::vector<ResumableFile::Piece> ResultFile::pieces(std::size_t index, Chunk& chunk) {
  const std::size_t first = index * plan_.chunk_length();
  const std::size_t pairs = plan_.pairs_in(index);
  const std::size_t schemes = effort_.size() - 1;
  pair_index_.resize(pairs);
  std::iota(pair_index_.begin(), pair_index_.end(), static_cast<std::int64_t>(first));
  std::vector<ResumableFile::Piece> result;
  std::size_t dataset = 0;
  const auto add = [&](auto& values, std::size_t rows) {
    const auto bytes = std::as_writable_bytes(std::span(values));
    const std::size_t per_pair = bytes.size() / (rows * pairs);
    for (std::size_t row = 0; row < rows && per_pair > 0; ++row) {
      result.push_back(
          {dataset, (row * plan_.grid.pairs() + first) * per_pair, block(bytes, row, pairs * per_pair)});
    }
    ++dataset;
  };
  add(pair_index_, 1);
  for (auto* values : {&chunk.t, &chunk.h, &chunk.stiffness, &chunk.magnitude, &chunk.ref_error})
    add(*values, 1);
  add(chunk.error, schemes);
  add(chunk.status, schemes);
  add(chunk.y0, 1);
  add(chunk.y_ref, 1);
  add(chunk.y, schemes);
  return result;
}

void ResultFile::count(const Chunk& chunk) {
  ++chunks_done_;
  for (std::size_t i = 0; i < effort_.size(); ++i) {
    effort_[i].seconds += chunk.effort[i].seconds;
    effort_[i].costs += chunk.effort[i].costs;
  }
}

std::optional<Chunk> ResultFile::recover(std::size_t index) {
  if (!file_.was_saved(index)) return std::nullopt;
  Chunk chunk(plan_.pairs_in(index), effort_.size() - 1, plan_.store_states ? plan_.header.model->size() : 0);
  if (!file_.load(index, pieces(index, chunk), std::as_writable_bytes(std::span(chunk.effort)))) {
    ++damaged_;
    return std::nullopt;
  }
  count(chunk);
  return chunk;
}

void ResultFile::save(std::size_t index, Chunk& chunk) {
  file_.save(index, pieces(index, chunk), std::as_bytes(std::span(chunk.effort)));
  count(chunk);
}

}  // namespace stiffbench
