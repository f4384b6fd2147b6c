#include "petsc/petsc_options.hpp"

#include <algorithm>
#include <array>
#include <sstream>

#include "petsc/petsc.hpp"
#include "petsc/runtime.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

/// An option that is not known to be harmless counts: at worst a run is refused, and never mixed.
bool only_reports(const std::string& name) {
  constexpr std::array starts{
      "-log_",          "-info",         "-help",           "-version", "-options_",   "-malloc",
      "-memory_",       "-on_error",     "-debug",          "-history", "-citations",  "-objects_dump",
      "-start_in_",     "-stop_for",     "-draw_",          "-display", "-no_signal_", "-skip_petscrc",
      "-check_pointer", "-error_output", "-get_total_flops"};
  constexpr std::array parts{"_view", "_monitor", "_converged_reason", "_converged_rate"};
  return name == "-h" ||
         std::ranges::any_of(starts, [&](const char* start) { return name.starts_with(start); }) ||
         std::ranges::any_of(parts, [&](const char* part) { return name.find(part) != std::string::npos; });
}

bool is_option_name(const std::string& word) {
  return word.size() > 1 && word[0] == '-' && std::isalpha(static_cast<unsigned char>(word[1])) != 0 &&
         lower_case(word) != "-inf";
}

}  // namespace

PetscOptions parse_solver_options(const std::string& text) {
  PetscOptions options;
  std::istringstream words(text);
  std::string* value = nullptr;
  for (std::string word; words >> word;) {
    if (is_option_name(word)) {
      value = &(options[lower_case(word)] = "");
    } else if (value != nullptr) {
      *value += (value->empty() ? "" : " ") + word;
    }
  }
  std::erase_if(options, [](const auto& option) { return only_reports(option.first); });
  return options;
}

std::string format_options(const PetscOptions& options) {
  std::string text;
  for (const auto& [name, value] : options) text += " " + name + (value.empty() ? "" : " " + value);
  return std::string(trim(text));
}

PetscOptions solver_options_in_force() {
  require_petsc();
  return parse_solver_options(all_petsc_options());
}

std::set<std::string> unread_option_names() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  CHECK_PETSC(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::set<std::string> unread;
  for (PetscInt i = 0; i < count; ++i) unread.insert("-" + lower_case(names[i]));
  CHECK_PETSC(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  return unread;
}

void impose_solver_options(const PetscOptions& options) {
  const PetscOptions own = solver_options_in_force();
  if (own == options) return;
  for (const auto& [name, value] : own) CHECK_PETSC(PetscOptionsClearValue(nullptr, name.c_str()));
  for (const auto& [name, value] : options)
    CHECK_PETSC(PetscOptionsSetValue(nullptr, name.c_str(), value.empty() ? nullptr : value.c_str()));
}

}  // namespace stiffbench
