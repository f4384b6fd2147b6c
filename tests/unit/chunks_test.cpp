#include "helpers.hpp"
#include "study/error_tally.hpp"
#include "study/kind.hpp"

namespace stiffbench::test {
namespace {

/// All that a study of steps gives, as bytes by dataset and scheme, and its counts of work.
struct ChunkedStudy {
  std::size_t chunks = 0;
  std::map<std::pair<std::string, std::size_t>, std::string> bytes;
  std::map<std::string, std::vector<std::int64_t>> counts;
};

ChunkedStudy cut_for(std::size_t workers, const Subject& subject, const Message& grid,
                     const Message& reference) {
  const auto study = step_study.make(subject);
  const auto file = std::move(study->plan_files(grid)[0]);
  file->divide(workers);
  file->start(reference);
  ChunkedStudy whole;
  whole.chunks = file->plan.journal.units;
  for (std::size_t chunk = 0; chunk < whole.chunks; ++chunk) {
    UnitResult result = study->compute(file->task(chunk));
    for (const Contents::Reserved& dataset : file->plan.datasets) {
      const auto bytes = std::visit([](const auto& array) { return std::as_bytes(std::span(array)); },
                                    result.values.at(dataset.name));
      const std::size_t rows = dataset.axes[0] == "scheme" ? subject.schemes.size() : 1;
      for (std::size_t row = 0, size = bytes.size() / rows; row < rows; ++row)
        whole.bytes[{dataset.name, row}].append(reinterpret_cast<const char*>(&bytes[row * size]), size);
    }
    result.digest = step_study.digest(result);
    file->take(chunk, result);
  }
  Contents contents;
  file->describe(contents);
  for (const Contents::Dataset& dataset : contents.datasets) {
    if (const auto* counts = std::get_if<std::vector<std::int64_t>>(&dataset.values))
      whole.counts[dataset.name] = *counts;
  }
  return whole;
}

void expect_same_when_cut(const Model& model, std::uint64_t points, Kind backend, std::size_t chunks) {
  const std::vector<Scheme> schemes{built_in_scheme("exprb43"), built_in_scheme("rodas3"),
                                    built_in_scheme("radau5")};
  Settings settings;
  settings.points = {points};
  settings.backend.kind = backend;
  settings.store = Settings::Store::all;
  const Subject subject{model, schemes, settings};
  const auto study = step_study.make(subject);
  const Message grid = study->find_grid();
  const Message reference = study->find_reference();
  const ChunkedStudy coarse = cut_for(1, subject, grid, reference);
  const ChunkedStudy fine = cut_for(1000, subject, grid, reference);
  EXPECT_LT(coarse.chunks, chunks);
  EXPECT_EQ(fine.chunks, chunks);
  for (const auto& [row, bytes] : coarse.bytes) EXPECT_TRUE(bytes == fine.bytes.at(row)) << row.first;
  EXPECT_EQ(coarse.counts, fine.counts);
}

TEST(Chunks, CuttingThemForManyRanksChangesNoBit) {
  // Runs of 3 pairs, 16 of which still fill a batch.
  expect_same_when_cut(built_in_model("robertson"), 6201, Kind::simd, 130);
  expect_same_when_cut(built_in_model("vanderpol"), 101, Kind::dense, 100);
  const Model dosed = model_from(R"toml(
    span = [0, 4]
    equations = "y' = -3*y*y + abs(t - 1.3)"
    initial.y = 1
    grid = { kind = "uniform", points = 9 }
    [[event]]
    every = 0.75
    do = "y = y + 1"
  )toml");
  expect_same_when_cut(dosed, 4097, Kind::simd, 128);
  expect_same_when_cut(dosed, 41, Kind::dense, 40);
}

TEST(ErrorTally, CountsLongRunsAndFailuresOverChunks) {
  ErrorTally tally;
  ErrorBins first;
  for (int i = 0; i < 10'000; ++i) first.add(0.25);
  first.add(8);
  tally.add(first);
  EXPECT_EQ(tally.median(), 0.25);
  ErrorBins second;
  for (int i = 0; i < 9'999; ++i) second.add(infinity);
  tally.add(second);
  EXPECT_EQ(tally.median(), (0.25 + 8) / 2);
  EXPECT_EQ(tally.largest(), 8);
  EXPECT_EQ(tally.failures(), 9'999);
}

}  // namespace
}  // namespace stiffbench::test
