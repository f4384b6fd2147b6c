#include <algorithm>

#include "cli/command.hpp"
#include "study/study.hpp"

namespace stiffbench {
namespace {

void execute_compare(const Invocation& invocation) {
  run_study(compare_study, [&] {
    Settings settings = comparison_settings();
    settings.command = invocation.command_line;
    apply_options(invocation.options, for_compare, settings);
    if (const Entry* model = invocation.options.find("MODEL"))
      settings.models.insert(settings.models.begin(), model->text());
    if (settings.models.empty())
      bad_input("no model given; try stiffbench compare hires (stiffbench list shows the built-in ones)");
    return settings;
  });
}

}  // namespace

Command compare_command() {
  std::vector<Option> options = options_of(for_compare);
  std::ranges::find(options, "jacobian", &Option::name)->help =
      "Try only this L (default: each of step, diagonal and linear)";
  options.push_back({"MODEL", "NAME|FILE|DIR", "The same as --model", Option::Kind::optional_argument});
  return {"compare", "Which scheme and setting get the whole solution to an accuracy at the least cost",
          options, execute_compare, true};
}

}  // namespace stiffbench
