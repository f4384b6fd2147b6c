#include "store/header.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <tuple>

#include "petsc/runtime.hpp"
#include "scheme/stability.hpp"
#include "support/hash.hpp"
#include "support/text.hpp"
#include "support/version.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t longest_command = 65536;

/// The distinct maps, and each scheme's place among them. All that are exact on linear problems share one.
std::pair<std::vector<StabilityMap>, std::vector<std::int64_t>> stability_regions(
    const std::vector<Scheme>& schemes) {
  static std::map<std::string, StabilityMap> by_definition;  // a study may write thousands of files
  std::vector<StabilityMap> regions;
  std::vector<std::int64_t> region_of;
  for (const Scheme& scheme : schemes) {
    const auto [entry, is_new] = by_definition.try_emplace(scheme.definition);
    if (is_new) entry->second = map_stability(scheme);
    const auto found = std::ranges::find(regions, entry->second);
    region_of.push_back(found - regions.begin());
    if (found == regions.end()) regions.push_back(entry->second);
  }
  return {regions, region_of};
}

void add_stability_regions(Contents& contents, const std::vector<Scheme>& schemes) {
  std::vector<StabilityMap> regions;
  std::vector<std::int64_t> region_of;
  std::tie(regions, region_of) = stability_regions(schemes);
  const auto joined = [&](std::vector<double> StabilityMap::*field) {
    std::vector<double> values;
    for (const StabilityMap& map : regions)
      values.insert(values.end(), (map.*field).begin(), (map.*field).end());
    return values;
  };
  contents.add_index("region", regions.size());
  contents.add_index("z_row", StabilityMap::rows);
  contents.add_index("z_column", StabilityMap::columns);
  contents.datasets.push_back({"stability_region", {"scheme"}, region_of});
  contents.datasets.push_back({"z_real", {"region", "z_column"}, joined(&StabilityMap::real)});
  contents.datasets.push_back({"z_imag", {"region", "z_row"}, joined(&StabilityMap::imaginary)});
  contents.datasets.push_back(
      {"growth_factor", {"region", "z_row", "z_column"}, joined(&StabilityMap::size)});
}

}  // namespace

Contents Header::contents(const Workloads& workloads) const {
  Contents result{.attributes = choices};
  add_subject(result, *model, *schemes);
  result.add_index("rank", workloads.busy_seconds.size());
  result.datasets.push_back({"busy_seconds", {"rank"}, workloads.busy_seconds});
  result.datasets.push_back({"write_seconds", {"rank"}, workloads.write_seconds});
  result.datasets.push_back({"write_bytes", {"rank"}, workloads.write_bytes});
  add_stability_regions(result, *schemes);
  result.attributes.insert({
      {"format_version", format_version},
      {"instruction_set", name_of(set)},
      {"ranks", static_cast<std::int64_t>(workloads.busy_seconds.size())},
      {"dealing_seconds", workloads.dealing_seconds},
      {"command", decode(command.substr(0, longest_command))},
      {"libraries", runtime_versions() + ", " + hdf5_version()},
  });
  return result;
}

std::size_t Header::stability_bytes() const {
  constexpr std::size_t metadata = 5000;
  return metadata + stability_regions(*schemes).first.size() * (StabilityMap::rows + 1) *
                        (StabilityMap::columns + 1) * sizeof(double);
}

ResumableFile::Identity Header::identity(std::uint64_t inputs) const {
  std::uint64_t study = 0;
  for (const auto& [name, value] : choices) study = checksum(text_of(choices, name), checksum(name, study));
  for (const Scheme& scheme : *schemes) study = checksum(scheme.identity(), checksum(scheme.name, study));
  // AVX2 and AVX-512 give the same bits; the portable kernels have no fused multiply-add.
  return {study, checksum(fmt::format("{} {} {} {}", program_version(), program_commit(), hdf5_version(),
                                      set == InstructionSet::portable),
                          inputs)};
}

}  // namespace stiffbench
