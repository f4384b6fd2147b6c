#include "cli/study_options.hpp"
#include "study/study.hpp"

namespace stiffbench {
namespace {

void execute_paper(const Invocation& invocation) {
  Study study;
  study.command = invocation.command_line;
  study.models = {"vanderpol", "hires", "robertson"};
  study.schemes = {"paper", "printed"};
  apply_options(invocation.options, study);
  run_steps(study,
            {{"vanderpol", {1555, 24849}}, {"hires", {56, 857, 54785}}, {"robertson", {1314, 5253, 21009}}});
}

}  // namespace

Command paper_command() {
  return {"paper", "Fronk and Petzold's eight grids, with the sets paper and printed", study_options(),
          execute_paper, true};
}

}  // namespace stiffbench
