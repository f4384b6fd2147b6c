#include "lanes/kernels.hpp"

#include <hwy/targets.h>

#include <algorithm>
#include <cstdlib>

#include "lanes/install.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

thread_local InstructionSet highest_allowed_set = InstructionSet::avx512;

/// Only for the sets that this processor runs, since filling in a table runs code of its set.
std::vector<Kernels> all_kernels() {
  std::vector<Kernels> tables;
  for (const InstructionSet set : supported_instruction_sets()) {
    for (const std::size_t width : {std::size_t{1}, batch_width}) {
      Kernels& kernels = tables.emplace_back(Kernels{.set = set, .width = width});
      for (const auto install :
           {install_tape, install_vector, install_stage, install_lu, install_phi, install_doubling})
        install(kernels);
    }
  }
  return tables;
}

}  // namespace

const Kernels& kernels_for(InstructionSet set, std::size_t width) {
  static const std::vector<Kernels> tables = all_kernels();
  for (const Kernels& kernels : tables) {
    if (kernels.set == set && kernels.width == width) return kernels;
  }
  fail("this processor has no {} kernels of width {}", name_of(set), width);
}

std::vector<InstructionSet> supported_instruction_sets() {
  static const auto targets = hwy::SupportedTargets() & HWY_TARGETS;
  std::vector<InstructionSet> sets{InstructionSet::portable};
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

InstructionSetLimit::InstructionSetLimit(InstructionSet highest) : outer_(highest_allowed_set) {
  highest_allowed_set = std::min(highest, outer_);
}

InstructionSetLimit::~InstructionSetLimit() {
  highest_allowed_set = outer_;
}

std::string name_of(InstructionSet set) {
  if (set == InstructionSet::portable) return "portable";
  return set == InstructionSet::avx2 ? "avx2" : "avx512";
}

}  // namespace stiffbench
