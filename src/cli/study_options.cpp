#include "cli/study_options.hpp"

#include <algorithm>

#include "catalog/catalog.hpp"
#include "study/inputs.hpp"

namespace stiffbench {
namespace {

using Kind = Option::Kind;

struct StudyOption {
  Option option;
  void (*apply)(const Entry&, Study&);
};

std::vector<std::string> texts(const std::vector<Entry>& entries) {
  std::vector<std::string> result;
  result.reserve(entries.size());
  for (const Entry& entry : entries) result.push_back(entry.text());
  return result;
}

void apply_set(const Entry& entry, Study& study) {
  if (entry.kind == Entry::Kind::table) {
    for (const Entry& row : entry.children) study.set[row.key] = row.number();
    return;
  }
  for (Entry item : entry.comma_separated()) {
    const std::size_t sign = item.content.find('=');
    if (sign == std::string::npos)
      bad_input(item.at, "expected name=value, such as mu=100, but found '{}'", item.content);
    const std::string name(trim(std::string_view(item.content).substr(0, sign)));
    item.content.erase(0, sign + 1);
    study.set[name] = item.number();
  }
}

const std::vector<StudyOption>& table() {
  static const std::vector<StudyOption> options{
      {{"model", "NAME|FILE|DIR", "A built-in model, a model or SBML file, or a folder of them; repeatable",
        Kind::repeatable},
       [](const Entry& e, Study& s) { s.models = texts(e.elements()); }},
      {{"schemes", "A,B", "Names, files, or the sets paper, printed, modern and all", Kind::repeatable},
       [](const Entry& e, Study& s) { s.schemes = texts(e.comma_separated()); }},
      {{"levels", "-2,0,4", "0 (the default) is the base grid; +1 adds midpoints, -1 drops every other point",
        Kind::repeatable},
       [](const Entry& e, Study& s) {
         for (const Entry& level : e.comma_separated())
           s.levels.push_back(static_cast<int>(level.integer(-finest_level, finest_level)));
       }},
      {{"points", "56,857", "Grids of exactly this many points, spread like the base grid's",
        Kind::repeatable},
       [](const Entry& e, Study& s) {
         for (const Entry& points : e.comma_separated())
           s.points.push_back(static_cast<std::uint64_t>(points.integer(2, most_points)));
       }},
      {{"set", "NAME=VALUE", "Override a parameter; repeatable", Kind::repeatable}, apply_set},
      {{"span", "A,B", "Override the time span; SBML needs it"},
       [](const Entry& e, Study& s) { s.span = read_span(e); }},
      {{"cells", "N,M", "Override the size of a [space] model"},
       [](const Entry& e, Study& s) { s.cells = read_cells(e); }},
      {{"backend", "auto|simd|dense|krylov", "auto (the default) goes by size and sparsity"},
       [](const Entry& e, Study& s) { s.backend = backend_names[e.choice(backend_names)]; }},
      {{"jacobian", "step|initial", "L at each pair's start (the default), or frozen at the initial state"},
       [](const Entry& e, Study& s) { s.jacobian = jacobian_names[e.choice(jacobian_names)]; }},
      {{"phi", "stable|pinv", "pinv divides by L literally, with a pseudo-inverse, on the dense back end"},
       [](const Entry& e, Study& s) { s.phi = phi_names[e.choice(phi_names)]; }},
      {{"krylov", "auto|mfn|shift-invert", "The krylov back end's method for phi functions"},
       [](const Entry& e, Study& s) { s.krylov = krylov_names[e.choice(krylov_names)]; }},
      {{"krylov-tol", "TOL", "Its relative tolerance (default 1e-12)"},
       [](const Entry& e, Study& s) { s.krylov_tol = e.positive_number(); }},
      {{"store", "all|errors", "errors leaves out y, y0 and y_ref (default: all up to 100 states)"},
       [](const Entry& e, Study& s) { s.store = store_names[e.choice(store_names)]; }},
      {{"out", "DIR", "Where the files go (default results)"},
       [](const Entry& e, Study& s) {
         if (e.text().empty()) bad_input(e.at, "the folder's name is empty");
         s.out = e.text();
       }},
      {{"force", "", "Compute finished files again, and replace those of a different study", Kind::flag},
       [](const Entry& e, Study& s) { s.force = e.boolean(); }},
      {{"dry-run", "", "Print the files, pairs and bytes, and write nothing", Kind::flag},
       [](const Entry& e, Study& s) { s.dry_run = e.boolean(); }},
      {{"quiet", "", "Print only errors", Kind::flag},
       [](const Entry& e, Study& s) { s.quiet = e.boolean(); }},
  };
  return options;
}

}  // namespace

std::vector<Option> study_options() {
  std::vector<Option> options;
  for (const StudyOption& each : table()) options.push_back(each.option);
  return options;
}

std::vector<Option> study_options(const std::vector<std::string>& names) {
  std::vector<Option> options = study_options();
  std::erase_if(options, [&](const Option& option) { return std::ranges::count(names, option.name) == 0; });
  return options;
}

void apply_options(const Entry& entries, Study& study) {
  // Levels and points together are the choice of grids, so either replaces an earlier choice whole.
  if (entries.find("levels") != nullptr || entries.find("points") != nullptr) {
    study.levels.clear();
    study.points.clear();
  }
  for (const StudyOption& each : table()) {
    if (const Entry* entry = entries.find(each.option.name)) each.apply(*entry, study);
  }
}

void apply_study_file(const std::filesystem::path& path, Study& study) {
  Entry root = parse_document(read_source(path, "study file"));
  if (root.find("equations") != nullptr)
    bad_input("{0} is a model file, not a study; use --model {0}", path.string());
  if (root.find("order") != nullptr)
    bad_input("{0} is a scheme file, not a study; use --schemes {0}", path.string());
  for (Entry& entry : root.children) {
    std::string key = entry.key == "models" ? "model" : entry.key == "scheme" ? "schemes" : entry.key;
    if (key == "dry_run" || key == "krylov_tol") std::ranges::replace(key, '_', '-');
    if (key != entry.key && root.find(key) != nullptr)
      bad_input(entry.key_at, "'{}' and '{}' are one key; keep one", entry.key, key);
    entry.key = key;
  }
  std::vector<std::string> keys;
  for (const StudyOption& each : table()) keys.push_back(each.option.name);
  root.allow_only(keys);
  apply_options(root, study);

  // A mistake in a name should point into the file.
  const auto locate = [&](const char* key, std::vector<std::string>& names, auto check) {
    const Entry* entry = root.find(key);
    for (std::size_t i = 0; entry != nullptr && i < names.size(); ++i) {
      std::string& name = names[i];
      std::error_code ignored;
      if (find_built_in(name) || is_scheme_set(name)) continue;
      if (exists(path.parent_path() / name, ignored)) name = path.parent_path() / name;
      if (std::filesystem::exists(name, ignored)) continue;
      try {
        check(name);
      } catch (const InputError& error) {
        bad_input(entry->children.size() == names.size() ? entry->children[i].at : entry->at, "{}",
                  error.what());
      }
    }
  };
  locate("model", study.models, [](const std::string& name) { find_model(name); });
  locate("schemes", study.schemes, [](const std::string& name) { find_schemes({name}); });
}

}  // namespace stiffbench
