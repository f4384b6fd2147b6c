// Reading the command line, with CLI11.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <map>

#include "cli/command.hpp"
#include "lanes/kernels.hpp"
#include "petsc/runtime.hpp"
#include "store/hdf5.hpp"
#include "support/version.hpp"

namespace stiffbench {
namespace {

using Kind = Option::Kind;
using Values = std::map<std::string, std::vector<std::string>>;

bool is_positional(const Option& option) {
  return option.kind == Kind::argument || option.kind == Kind::optional_argument;
}

std::string flag_of(const Option& option) {
  return is_positional(option) ? option.name : "--" + option.name;
}

void declare(CLI::App& app, const Option& option, Values& values) {
  if (option.kind == Kind::flag) return (void)app.add_flag(flag_of(option), option.help);
  CLI::Option* added = app.add_option(flag_of(option), values[option.name], option.help);
  added->type_name(option.placeholder)
      ->expected(1)
      ->allow_extra_args(false)
      ->required(option.kind == Kind::argument);
  if (!is_positional(option)) added->take_all();
}

/// CLI11 would list the stray words without a hint, so they are caught first.
void refuse_extras(const CLI::App& app, const Command& command) {
  const std::vector<std::string> extras = app.remaining();
  if (extras.empty()) return;
  std::vector<std::string> flags;
  for (const Option& option : command.options) {
    if (!is_positional(option)) flags.push_back(flag_of(option));
  }
  if (!extras[0].starts_with('-'))
    bad_input("unexpected argument '{}'; {}lists take commas, and stiffbench {} --help shows the options",
              extras[0], std::ranges::count(flags, "--model") > 0 ? "each model takes a --model, other " : "",
              command.name);
  bad_input("unknown option '{}'{}", extras[0],
            suggest(extras[0].substr(0, extras[0].find('=')), flags, "the options of " + command.name));
}

Entry collect(const CLI::App& app, const Command& command, Values& values) {
  Entry table = flag_entry(command.name, "");
  table.kind = Entry::Kind::table;
  for (const Option& option : command.options) {
    const std::string flag = flag_of(option);
    if (app.count(flag) == 0) continue;
    if (option.kind == Kind::flag) {
      table.children.push_back(flag_entry(flag, app.get_option(flag)->as<bool>() ? "true" : "false"));
      continue;
    }
    Entry& entry =
        table.children.emplace_back(flag_entry(flag, values[option.name].back()));  // the last one wins
    if (option.kind != Kind::repeatable) continue;
    entry.kind = Entry::Kind::list;
    for (const std::string& value : values[option.name]) entry.children.push_back(flag_entry(flag, value));
  }
  return table;
}

}  // namespace

const Command* parse_arguments(const std::vector<Command>& commands, std::vector<std::string> arguments,
                               bool speak, Entry& options) {
  CLI::App app("Which single-step scheme should integrate this stiff ODE, and at what cost?", "stiffbench");
  app.set_version_flag("--version", fmt::format("stiffbench {}\ncommit {}\n{}, {}; SIMD: {}",
                                                program_version(), program_commit(), runtime_versions(),
                                                hdf5_version(), name_of(chosen_instruction_set())));
  app.require_subcommand(0, 1);
  app.footer(
      "Arguments after -- go to PETSc. Exit status: 0 done, 1 failed, 2 bad input, 75 stopped early and "
      "resumable.");
  Values values;
  std::vector<std::string> names;
  for (const Command& command : commands) {
    CLI::App* sub = app.add_subcommand(names.emplace_back(command.name), command.summary)->allow_extras();
    for (const Option& option : command.options) declare(*sub, option, values);
  }
  if (arguments.empty())
    bad_input("no command given (commands are {}); stiffbench --help says more", join_names(names));
  if (arguments[0] == "help")
    arguments = arguments.size() > 1 ? std::vector<std::string>{arguments[1], "--help"}
                                     : std::vector<std::string>{"--help"};
  const auto command = std::ranges::find(commands, arguments[0], &Command::name);
  if (command == commands.end() && arguments[0] != "--help" && arguments[0] != "-h" &&
      arguments[0] != "--version") {
    bad_input("unknown {} '{}'{}", arguments[0].starts_with('-') ? "option" : "command", arguments[0],
              suggest(arguments[0], names, "commands"));
  }
  try {
    std::ranges::reverse(arguments);  // as CLI11 wants them
    app.parse(arguments);
  } catch (const CLI::Success& request) {
    if (speak) app.exit(request);
    return nullptr;
  } catch (const CLI::ParseError& error) {
    bad_input("{}; stiffbench --help says more", error.what());
  }
  const CLI::App& sub = *app.get_subcommand(command->name);
  refuse_extras(sub, *command);
  options = collect(sub, *command, values);
  return &*command;
}

}  // namespace stiffbench
