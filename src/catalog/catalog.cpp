#include "catalog/catalog.hpp"

#include <algorithm>
#include <map>

#include "catalog/embedded.hpp"
#include "input/document.hpp"
#include "model/sbml/import.hpp"

namespace stiffbench {
namespace {

namespace fs = std::filesystem;

std::vector<Source> sources_of(std::span<const EmbeddedFile> files) {
  std::vector<Source> sources;
  for (const EmbeddedFile& file : files) sources.push_back({std::string(file.name), std::string(file.text)});
  return sources;
}

std::optional<Source> find_in(std::span<const EmbeddedFile> files, const std::string& name) {
  const auto found = std::ranges::find(files, name, &EmbeddedFile::name);
  return found == files.end() ? std::nullopt : std::optional(Source{name, std::string(found->text)});
}

/// A built-in if there is one of that name, else a file.
Source find_source(const std::string& name, std::span<const EmbeddedFile> files, const std::string& kind,
                   std::vector<std::string> known) {
  if (auto source = find_in(files, name)) return *source;
  std::error_code ignored;
  if (name.find_first_of("./") != std::string::npos || fs::exists(name, ignored))
    return read_source(name, kind + " file");
  for (const EmbeddedFile& file : files) known.emplace_back(file.name);
  bad_input("unknown {} '{}'{}", kind, name, suggest(name, known, "built-in names"));
}

/// Families are spelt with hyphens or spaces, in any case.
std::string group_name(const std::string& name) {
  std::string result = lower_case(name);
  std::ranges::replace(result, ' ', '-');
  return result;
}

/// The built-in schemes of each set and each family.
const std::map<std::string, std::vector<Source>>& scheme_groups() {
  static const auto groups = [] {
    std::map<std::string, std::vector<Source>> result;
    for (const Source& source : built_in_schemes()) {
      const Entry root = parse_document(source);
      const std::string set = root.text_or("set", "");
      if (!set.empty()) result[set].push_back(source);
      // The literal schemes are wrong on purpose, and not every back end runs them.
      if (set == "literal") continue;
      result["all"].push_back(source);
      result[group_name(root.require("family", "\"implicit\"").text())].push_back(source);
    }
    return result;
  }();
  return groups;
}

/// By its name in SciPy, Julia and so on.
std::optional<Source> find_by_other_name(const std::string& name) {
  for (const Source& source : built_in_schemes()) {
    const Entry root = parse_document(source);
    const Entry* names = root.find("elsewhere");
    if (names != nullptr && std::ranges::count(names->table(), name, &Entry::content) > 0) return source;
  }
  return std::nullopt;
}

/// The members of a set or family, or else one scheme.
std::vector<Source> schemes_called(const std::string& name) {
  if (auto source = find_in(embedded_schemes(), name)) return {*source};
  if (is_scheme_set(name)) return scheme_groups().at(group_name(name));
  if (std::error_code ignored; !fs::exists(name, ignored)) {
    if (auto source = find_by_other_name(name)) return {*source};
  }
  std::vector<std::string> groups;
  for (const auto& [group, members] : scheme_groups()) groups.push_back(group);
  return {find_source(name, embedded_schemes(), "scheme", groups)};
}

bool has_sbml_extension(const fs::path& path) {
  const std::string extension = lower_case(uncompressed_name(path).extension().string());
  return extension == ".xml" || extension == ".sbml";
}

/// The formats that the Python package reads, and the program does not.
void refuse_foreign(const Source& source) {
  const std::string extension = lower_case(uncompressed_name(source.name).extension().string());
  const std::string_view text = trim(source.text);
  const auto has = [&](std::string_view part) { return text.find(part) != std::string_view::npos; };
  const auto refuse = [&](std::string_view what, std::string_view extra, const std::string& lines) {
    bad_input(
        "{} is {}, which comes in through the Python package, with its extra '{}':\n{}.save(\"model.toml\")\n"
        "Choose your own span there, and then give model.toml to the program.",
        source.name, what, extra, lines);
  };
  const bool cellml = extension == ".cellml" || (text.starts_with('<') && has("www.cellml.org/cellml/") &&
                                                 !has("<sbml") && !has(":sbml"));
  if (cellml || extension == ".mmt" || text.starts_with("[[model]]")) {
    refuse(cellml ? "a CellML model" : "a Myokit model", "myokit",
           fmt::format("  import stiffbench\n  stiffbench.Model.from_myokit(\"{}\", span=(0, 1000))",
                       source.name));
  }
  if (extension == ".yaml" || extension == ".yml") {
    if (!has("phases:") && !has("species:") && !has("reactions:"))
      bad_input("{} is YAML, but not a Cantera mechanism; a model file is TOML or SBML", source.name);
    refuse("a Cantera mechanism", "cantera",
           fmt::format("  import cantera, stiffbench\n  gas = cantera.Solution(\"{}\")\n"
                       "  gas.TPX = 1400, cantera.one_atm, \"H2:2, O2:1\"  # your mixture\n"
                       "  stiffbench.Model.from_cantera(gas, span=(0, 0.005))",
                       source.name));
  }
}

Source translated(Source source) {
  refuse_foreign(source);
  if (!has_sbml_extension(source.name) && !trim(source.text).starts_with('<')) return source;
  return import_sbml(source);
}

}  // namespace

std::vector<Source> built_in_models() {
  return sources_of(embedded_models());
}

std::vector<Source> built_in_schemes() {
  return sources_of(embedded_schemes());
}

std::optional<Source> find_built_in(const std::string& name) {
  const auto model = find_in(embedded_models(), name);
  return model ? model : find_in(embedded_schemes(), name);
}

Source find_model(const std::string& name_or_path, bool span_known) {
  Source source = translated(find_source(name_or_path, embedded_models(), "model", {}));
  if (source.from_sbml && !span_known)
    throw MissingSpan(source.name + ": SBML has no time span; give one with --span, such as --span 0,100");
  return source;
}

Source find_model_or_scheme(const std::string& name_or_path) {
  if (auto source = find_built_in(name_or_path)) return *source;
  std::vector<std::string> schemes;
  for (const EmbeddedFile& file : embedded_schemes()) schemes.emplace_back(file.name);
  return translated(find_source(name_or_path, embedded_models(), "model or scheme", schemes));
}

bool is_scheme_set(const std::string& name) {
  return scheme_groups().contains(group_name(name));
}

std::optional<std::vector<std::string>> models_in_folder(const std::string& name_or_path) {
  std::error_code error;
  if (find_in(embedded_models(), name_or_path) || !fs::is_directory(name_or_path, error)) return std::nullopt;
  std::vector<std::string> paths;
  for (const auto& entry : fs::directory_iterator(name_or_path, error)) {
    const fs::path& path = entry.path();
    const bool is_model = has_sbml_extension(path) || lower_case(path.extension().string()) == ".toml";
    if (is_model && !path.filename().string().starts_with('.')) paths.push_back(path);
  }
  if (error) bad_input("cannot read the folder {}: {}", name_or_path, error.message());
  if (paths.empty())
    bad_input("the folder {} holds no .toml, .xml or .sbml file, nor an .xml.gz", name_or_path);
  std::ranges::sort(paths);
  return paths;
}

std::vector<Source> find_schemes(const std::vector<std::string>& names, bool single_steps) {
  std::vector<Source> sources;
  std::map<std::string, Source> by_name;
  const auto add = [&](const Source& source) {
    const std::string name = parse_document(source).text_or("name", fs::path(source.name).stem().string());
    const auto [first, added] = by_name.try_emplace(name, source);
    if (added) sources.push_back(source);
    if (first->second.text != source.text) {
      bad_input("{} and {} are different schemes, both named '{}'; change one name", first->second.name,
                source.name, name);
    }
  };
  for (const std::string& name : names) {
    for (const Source& source : schemes_called(name)) {
      if (!single_steps || group_name(name) != "all" || parse_document(source).find("multistep") == nullptr)
        add(source);
    }
  }
  return sources;
}

}  // namespace stiffbench
