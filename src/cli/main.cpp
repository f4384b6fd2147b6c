#include <algorithm>
#include <cstdio>
#include <optional>

#include "cli/command.hpp"
#include "stiffbench/stiffbench.hpp"
#include "study/world.hpp"

namespace stiffbench {
namespace {

/// As a shell would need it typed.
std::string quoted_command(const std::vector<std::string>& words) {
  std::string line = "stiffbench";
  for (const std::string& word : words) {
    const bool plain =
        !word.empty() && word.find_first_of(" \t\n'\"\\$&|;<>()[]{}*?#~`!") == std::string::npos;
    line += plain ? " " : " '";
    for (const char c : word) line += c == '\'' ? std::string("'\\''") : std::string(1, c);
    line += plain ? "" : "'";
  }
  return line;
}

/// Prints the exception being handled, if `speak`, and returns its exit status.
int report(bool speak) {
  const Message error = describe_exception(std::current_exception());
  if (speak) std::fprintf(stderr, "stiffbench: %s\n", error.c_str() + 1);
  return error[0] == 'I' ? 2 : error[0] == 'S' ? 75 : 1;
}

int run_program(const std::vector<std::string>& words) {
  const std::vector<Command> commands{paper_command(), run_command(),  solve_command(), sweep_command(),
                                      list_command(),  show_command(), check_command()};
  // From before MPI starts until after it ends, so that no signal finds a rank unguarded.
  std::optional<StopSignals> signals;
  if (std::ranges::any_of(
          commands, [&](const Command& c) { return c.resumable && !words.empty() && c.name == words[0]; }))
    signals.emplace();

  const auto dashes = std::ranges::find(words, "--");
  const Session session({dashes + (dashes == words.end() ? 0 : 1), words.end()});
  try {
    Invocation invocation{{}, quoted_command(words)};
    const Command* command =
        parse_arguments(commands, {words.begin(), dashes}, session.rank() == 0, invocation.options);
    if (command != nullptr) command->run(invocation);
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) fail("cannot write to standard output");
    return 0;
  } catch (...) {
    return report(session.rank() == 0);
  }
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
