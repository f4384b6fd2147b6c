#include "lanes/kernels.hpp"

#include <hwy/targets.h>

#include <algorithm>
#include <cstdlib>
#include <map>

#include "lanes/install.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

InstructionSet highest_allowed_set = InstructionSet::avx512;

}  // namespace

const Kernels& kernels_for(InstructionSet set, std::size_t width) {
  static std::map<std::pair<InstructionSet, std::size_t>, Kernels> tables;
  const auto [entry, added] = tables.try_emplace({set, width});
  Kernels& kernels = entry->second;
  if (added) {
    kernels.set = set;
    kernels.width = width;
    for (const auto install :
         {install_tape, install_vector, install_stage, install_lu, install_phi, install_doubling})
      install(kernels);
  }
  return kernels;
}

std::vector<InstructionSet> supported_instruction_sets() {
  std::vector<InstructionSet> sets{InstructionSet::portable};
  const auto targets = hwy::SupportedTargets() & HWY_TARGETS;
  if ((targets & HWY_AVX2) != 0) sets.push_back(InstructionSet::avx2);
  if ((targets & HWY_AVX3) != 0) sets.push_back(InstructionSet::avx512);
  return sets;
}

InstructionSet chosen_instruction_set() {
  static const std::vector<InstructionSet> sets = supported_instruction_sets();
  const char* wanted = std::getenv("STIFFBENCH_SIMD");
  if (wanted == nullptr || *wanted == '\0') return std::min(sets.back(), highest_allowed_set);
  std::vector<std::string> names;
  for (const InstructionSet set : sets) {
    if (names.emplace_back(name_of(set)) == wanted) return std::min(set, highest_allowed_set);
  }
  bad_input("STIFFBENCH_SIMD is '{}', but this processor runs {}", wanted, join_names(names));
}

void limit_instruction_set(InstructionSet highest) {
  highest_allowed_set = highest;
}

std::string name_of(InstructionSet set) {
  if (set == InstructionSet::portable) return "portable";
  return set == InstructionSet::avx2 ? "avx2" : "avx512";
}

}  // namespace stiffbench
