#include "cli/study_options.hpp"
#include "study/study.hpp"

namespace stiffbench {
namespace {

void execute_run(const Invocation& invocation) {
  Study study;
  study.command = invocation.command_line;
  on_root([&] {
    if (const Entry* file = invocation.options.find("study")) apply_study_file(file->text(), study);
    apply_options(invocation.options, study);
  });
  run(study);
}

}  // namespace

Command run_command() {
  std::vector<Option> options = study_options();
  options.push_back({"study", "FILE", "A TOML file with these options as keys; flags win",
                     Option::Kind::optional_argument});
  return {"run", "One step of each scheme across each pair of neighbouring grid points", options, execute_run,
          true};
}

}  // namespace stiffbench
