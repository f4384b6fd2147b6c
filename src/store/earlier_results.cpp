#include "store/earlier_results.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <sstream>

#include "petsc/petsc_options.hpp"
#include "support/error.hpp"
#include "support/hash.hpp"
#include "support/text.hpp"
#include "support/version.hpp"

namespace stiffbench {
namespace {

namespace fs = std::filesystem;

/// The checksum that format 1 stored. Released files depend on every character of this.
std::uint64_t format_1_study(const Header& header, const std::string& choices) {
  const Model& model = *header.model;
  const auto text = [&](const char* name) { return text_of(header.choices, name); };
  const auto method = std::ranges::find(krylov_names, text("krylov")) - krylov_names.begin();
  const std::string krylov =
      text("backend") == "krylov" ? fmt::format("{} {}", method, text("krylov_tol")) : "";
  std::uint64_t study =
      checksum(fmt::format("{} {} {} {} {} {} {} {}", model.name, text("parameters"), model.span,
                           model.space ? model.space->cells : std::vector<std::size_t>{}, text("backend"),
                           text("phi") == "pinv", krylov, choices));
  study = checksum(model.definition, study);
  for (const Scheme& scheme : *header.schemes)
    study = checksum(scheme.identity(), checksum(scheme.name, study));
  return study;
}

bool is_same_in_format_1(const Attributes& stored, const Header& header, const std::string& choices) {
  if (text_of(stored, "study") != ResumableFile::Identity{format_1_study(header, choices), 0}.study_text())
    return false;
  if (!header.choices.contains("petsc_options")) return true;
  // That checksum left out PETSc's options, but the recorded command shows those that were typed.
  const std::string command = text_of(stored, "command");
  const std::size_t dashes = command.find(" -- ");
  const PetscOptions typed =
      parse_solver_options(dashes == std::string::npos ? "" : command.substr(dashes + 4));
  return format_options(typed) == text_of(header.choices, "petsc_options");
}

/// " (what differs)", as far as the file shows it.
std::string difference(const fs::path& path, const Attributes& stored, const Header& header) {
  // Format 1 does not list its choices, and lacks some.
  Strings names;
  std::istringstream listed(text_of(stored, "choices"));
  for (std::string name; listed >> name;) names.push_back(name);
  for (const auto& [name, value] : header.choices) {
    if (stored.contains("choices") || stored.contains(name)) names.push_back(name);
  }
  const auto shown = [](const std::string& text) {
    return text.empty() ? "unset" : fmt::format("'{:.80}'", text);
  };
  for (const std::string& name : names) {
    const std::string before = text_of(stored, name);
    const std::string now = text_of(header.choices, name);
    if (before == now) continue;
    if (name == "model_definition") return " (the model has been edited)";
    return fmt::format(" (its {} is {}, not {})", name, shown(before), shown(now));
  }
  const Strings schemes = read_strings(path, "scheme");
  if (!std::ranges::equal(schemes, *header.schemes, {}, {}, &Scheme::name))
    return fmt::format(" (its schemes are {})", join_names(schemes, 8));
  const bool edited =
      !std::ranges::equal(read_strings(path, "definition"), *header.schemes, {}, {}, &Scheme::definition);
  return edited ? " (a scheme has been edited)" : "";
}

std::string origin_note(const Attributes& stored) {
  const std::string commit = text_of(stored, "commit");
  if (commit == program_commit() && text_of(stored, "version") == program_version()) return "";
  return fmt::format(
      "; it was made by another build (version {}, commit {}; this is {}, commit {}), and --force "
      "computes it again",
      text_of(stored, "version"), commit.empty() ? "not recorded" : commit, program_version(),
      program_commit());
}

/// The stride of a grid with the file's number of points, on the base grid of the build that made it.
std::string stride_then(const Attributes& stored) {
  if (stored.contains("stride")) return text_of(stored, "stride");
  if (!stored.contains("points") || !stored.contains("level")) return "";
  const double pairs = std::stod(text_of(stored, "points")) - 1;
  const auto intervals = std::llround(pairs / std::exp2(std::stod(text_of(stored, "level"))));
  const auto common = std::max(1LL, std::gcd(intervals, std::llround(pairs)));
  return fmt::format("{}/{}", intervals / common, std::llround(pairs) / common);
}

bool is_same_study(const Attributes& stored, const Header& header,
                   const std::optional<std::string>& format_1_choices) {
  if (text_of(stored, "format_version") != "1")
    return text_of(stored, "study") == header.identity(0).study_text();
  return format_1_choices && is_same_in_format_1(stored, header, *format_1_choices);
}

/// Another build may have laid another base grid, which changes the stride that a number of points amounts
/// to.
bool is_same_on_its_base_grid(const Attributes& stored, Header header,
                              std::optional<std::string> format_1_choices) {
  const std::string now = text_of(header.choices, "stride");
  if (now.empty() || origin_note(stored).empty()) return false;
  header.choices["stride"] = stride_then(stored);
  if (format_1_choices)
    format_1_choices->replace(format_1_choices->find(now), now.size(), stride_then(stored));
  return is_same_study(stored, header, format_1_choices);
}

}  // namespace

void check_name_is_free(const fs::path& path) {
  std::error_code ignored;
  for (const fs::path& taken : {path, ResumableFile::partial_path(path)}) {
    if (exists(taken, ignored) && !is_regular_file(taken, ignored))
      bad_input("{} is in the way, and is not a file", taken.string());
  }
}

std::optional<std::string> check_finished(const fs::path& path, const Header& header,
                                          const std::optional<std::string>& format_1_choices) {
  std::error_code ignored;
  if (!exists(path, ignored)) return std::nullopt;
  const Attributes stored = read_attributes(path);
  if (is_same_study(stored, header, format_1_choices) ||
      is_same_on_its_base_grid(stored, header, format_1_choices))
    return fmt::format("{}: already complete, skipped{}\n", path.string(), origin_note(stored));
  bad_input("{} {}; choose another folder with --out, or replace it with --force", path.string(),
            stored.contains("study") ? "holds a different study" + difference(path, stored, header)
                                     : "exists, and is damaged or not a stiffbench result");
}

Strings schemes_added_since(const fs::path& path, Header header,
                            const std::optional<std::string>& format_1_choices) {
  std::error_code ignored;
  const Attributes stored = exists(path, ignored) ? read_attributes(path) : Attributes();
  if (!stored.contains("study") || origin_note(stored).empty()) return {};
  const Strings then = read_strings(path, "scheme");
  std::vector<Scheme> kept;
  Strings added;
  for (const Scheme& scheme : *header.schemes)
    std::ranges::count(then, scheme.name) > 0 ? kept.push_back(scheme) : added.push_back(scheme.name);
  header.schemes = &kept;
  const bool was_same = is_same_study(stored, header, format_1_choices) ||
                        is_same_on_its_base_grid(stored, header, format_1_choices);
  return was_same ? added : Strings();
}

std::vector<OutdatedFile> find_outdated(const fs::path& folder, const std::vector<Model>& models) {
  std::vector<OutdatedFile> outdated;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(folder, ignored)) {
    const std::string name = entry.path().filename();
    const auto model = std::ranges::find(models, name.substr(0, name.rfind('_')), &Model::name);
    if (model == models.end() || !name.ends_with(".h5") || !entry.is_regular_file(ignored)) continue;
    const Attributes stored = read_attributes(entry.path());
    if (text_of(stored, "model") == model->name && text_of(stored, "model_definition") != model->definition)
      outdated.push_back({entry.path(), model->name, text_of(stored, "kind")});
  }
  std::ranges::sort(outdated, {}, &OutdatedFile::path);
  return outdated;
}

fs::path set_aside(const fs::path& path) {
  const fs::path folder = path.parent_path() / "superseded";
  fs::path place = folder / path.filename();
  std::error_code error;
  for (int copy = 2; exists(place, error); ++copy)
    place = folder / fmt::format("{}.{}{}", path.stem().string(), copy, path.extension().string());
  create_directory(folder, error);
  if (!error) rename(path, place, error);
  if (error) fail("cannot move {} to {}: {}", path.string(), place.string(), error.message());
  return place;
}

}  // namespace stiffbench
