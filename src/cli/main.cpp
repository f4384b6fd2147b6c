#include <algorithm>
#include <cstdio>
#include <optional>

#include "cli/command.hpp"
#include "petsc/runtime.hpp"
#include "stiffbench/stiffbench.hpp"
#include "study/world.hpp"
#include "support/table.hpp"

namespace stiffbench {
namespace {

/// Prints the exception being handled, if `speak`, and returns its exit status.
int report(bool speak) {
  const Failure failure = Failure::current();
  if (speak) std::fprintf(stderr, "stiffbench: %s\n", failure.text.c_str());
  return failure.exit_status();
}

int run_command_line(const std::vector<Command>& commands, const std::vector<std::string>& words) {
  const auto dashes = std::ranges::find(words, "--");
  const Session session({dashes + (dashes == words.end() ? 0 : 1), words.end()});
  try {
    Invocation invocation{{}, "stiffbench " + shell_quoted(words)};
    const Command* command = nullptr;
    on_all([&] {
      command = parse_arguments(commands, {words.begin(), dashes}, session.rank() == 0, invocation.options);
    });
    if (command != nullptr) command->run(invocation);
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) fail("cannot write to standard output");
    return 0;
  } catch (...) {
    return report(session.rank() == 0);
  }
}

int run_program(const std::vector<std::string>& words) {
  const std::vector<Command> commands{compare_command(), solve_command(), ensemble_command(),
                                      sweep_command(),   run_command(),   paper_command(),
                                      list_command(),    show_command(),  check_command()};
  // From before MPI starts until after it ends, so that no signal finds a rank unguarded.
  std::optional<StopSignals> signals;
  if (std::ranges::any_of(
          commands, [&](const Command& c) { return c.resumable && !words.empty() && c.name == words[0]; }))
    signals.emplace();
  const int status = run_command_line(commands, words);
  end_mpi();
  return status;
}

}  // namespace
}  // namespace stiffbench

int main(int argc, char** argv) {
  try {
    return stiffbench::run_program({argv + 1, argv + argc});
  } catch (...) {
    return stiffbench::report(true);
  }
}
