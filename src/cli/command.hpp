// The commands of the program, and how the command line chooses one.
#pragma once

#include <string>
#include <vector>

#include "input/option.hpp"

namespace stiffbench {

/// What the user typed: a table with an entry for each option that was given, and the whole command line.
struct Invocation {
  Entry options;
  std::string command_line;
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<Option> options;
  /// Runs on every rank, and must throw on all or none.
  void (*run)(const Invocation&);
  /// Whether a signal makes it save and stop, rather than die.
  bool resumable = false;
};

Command paper_command();
Command compare_command();
Command run_command();
Command solve_command();
Command ensemble_command();
Command sweep_command();
Command list_command();
Command show_command();
Command check_command();

/// The command that the arguments name, and its options. Null after --help or --version, which print if
/// `speak`.
const Command* parse_arguments(const std::vector<Command>& commands, std::vector<std::string> arguments,
                               bool speak, Entry& options);

}  // namespace stiffbench
