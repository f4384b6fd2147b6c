#include "options/settings.hpp"

#include <fmt/ranges.h>

#include <algorithm>

#include "catalog/catalog.hpp"
#include "expr/lexer.hpp"
#include "model/direction.hpp"

namespace stiffbench {
namespace {

/// Beyond this, it is surely a percentage.
constexpr double widest_spread = 4.9;
constexpr int finest_level = 36;
constexpr long long most_ranks = 1'000'000;
constexpr long long most_points = 500'000'000'000;
constexpr std::size_t most_states_stored_by_default = 100;

/// As in --atol peak:1e-6, which no shell needs quoted.
constexpr std::string_view by_peak = "peak:";

// In the order of the enumerations.
const std::vector<std::string> phi_names{"stable", "pinv"};
const std::vector<std::string> store_names{"auto", "all", "errors"};
const std::vector<std::string> gradient_l_names{"through", "held"};

/// An option's value in force for one model, or nothing where it can change no result.
using Recorded = std::optional<Attribute>;
using Record = Recorded (*)(const Settings&, const Model&);

/// An option cannot be declared without saying how it enters a file, and so the identity of a study.
struct Row {
  Row(unsigned scopes, Option declared, void (*reader)(const Entry&, Settings&), Record recorder)
      : scope(scopes), option(std::move(declared)), apply(reader), record(recorder) {}

  unsigned scope;
  Option option;
  void (*apply)(const Entry&, Settings&);
  Record record;
};

constexpr Record changes_no_result = nullptr;
/// The file holds what comes of the option: the model as overridden, the schemes' texts, or the grid.
constexpr Record recorded_by_its_effect = nullptr;

/// The items of a comma-separated list, each once.
template <class Read>
auto distinct(const Entry& list, Read read) {
  std::vector<decltype(read(list))> values;
  for (const Entry& entry : list.comma_separated()) {
    if (auto value = read(entry); std::ranges::count(values, value) == 0) values.push_back(std::move(value));
  }
  return values;
}

double read_rtol(const Entry& entry) {
  const double rtol = entry.number();
  if (rtol < 1e-15 || rtol >= 1)
    bad_input(entry.at, "a relative tolerance must be from 1e-15 to below 1, not {}", entry.text());
  return rtol;
}

std::uint64_t read_step_count(const Entry& entry) {
  return static_cast<std::uint64_t>(entry.integer(1, most_steps_allowed));
}

/// Leaves the value of "name=value" in the entry, and returns the name; nothing if there is no "=".
std::optional<std::string> split_name(Entry& item) {
  const std::size_t sign = item.content.find('=');
  if (sign == std::string::npos) return std::nullopt;
  const std::string name(trim(std::string_view(item.content).substr(0, sign)));
  item.content.erase(0, sign + 1);
  return canonical_name(name);
}

void set_parameter(Settings& settings, const std::string& name, double value) {
  std::erase_if(settings.overrides.parameters, [&](const auto& earlier) { return earlier.first == name; });
  settings.overrides.parameters.emplace_back(name, value);
}

void apply_set(const Entry& entry, Settings& settings) {
  const bool is_table = entry.kind == Entry::Kind::table;
  for (Entry item : is_table ? entry.children : entry.comma_separated()) {
    const auto name = is_table ? item.key : split_name(item);
    if (!name) bad_input(item.at, "expected name=value, such as mu=100, but found '{}'", item.content);
    set_parameter(settings, *name, item.number());
  }
}

void apply_atol(const Entry& entry, Settings& settings) {
  for (Entry item : entry.comma_separated()) {
    if (const auto name = split_name(item)) {
      settings.atol.by_name.emplace_back(*name, item.positive_number());
    } else if (trim(item.content).starts_with(by_peak)) {
      item.content.erase(0, item.content.find(by_peak) + by_peak.size());
      settings.atol.per_peak = item.positive_number();
    } else {
      settings.atol.values.push_back(item.positive_number());
    }
  }
  if (settings.atol.per_peak && !settings.atol.values.empty())
    bad_input(entry.at, "a share of the peaks is for all states; give any exceptions as name=value");
}

void apply_vary(const Entry& entry, Settings& settings) {
  for (Entry item : entry.comma_separated()) {
    const auto name = split_name(item);
    const bool in_percent = trim(item.content).ends_with('%');
    if (in_percent) item.content.erase(item.content.rfind('%'));
    const double spread = item.number() / (in_percent ? 100 : 1);
    if (spread > widest_spread)
      bad_input(item.at, "a spread of {0} gives factors of {1:.0e}; for {0}%, write {2}", spread,
                std::exp(spread), spread / 100);
    if (spread < 0) bad_input(item.at, "a spread cannot be negative, as {} is", item.text());
    if (name) {
      settings.population.spreads.emplace_back(*name, spread);
    } else {
      settings.population.spread = spread;
    }
  }
}

/// Such as "0.3,k1=0.5".
std::string format_values(const std::vector<double>& values, const Parameters& by_name) {
  std::vector<std::string> items;
  for (const double value : values) items.push_back(fmt::format("{}", value));
  for (const auto& [name, value] : by_name) items.push_back(fmt::format("{}={}", name, value));
  return fmt::format("{}", fmt::join(items, ","));
}

void set_krylov_tolerance(Settings& settings, double tolerance) {
  if (!(tolerance >= 1e-15 && tolerance <= 1e-2)) bad_input("--krylov-tol must lie between 1e-15 and 1e-2");
  settings.backend.krylov_tolerance = tolerance;
}

template <class Enum>
const std::string& name_in(const std::vector<std::string>& names, Enum value) {
  return names[static_cast<std::size_t>(value)];
}

Recorded count_if_given(std::optional<std::uint64_t> count) {
  return count ? Recorded(static_cast<std::int64_t>(*count)) : Recorded();
}

template <class Values>
Recorded list_text(const Values& values) {
  return values.empty() ? Recorded() : fmt::format("{}", fmt::join(values, ","));
}

const std::vector<Row>& option_table() {
  using Kind = Option::Kind;
  using E = const Entry&;
  using S = const Settings&;
  using M = const Model&;
  constexpr unsigned rankings = for_run | for_sweep | for_compare;
  constexpr unsigned studies = rankings | for_ensemble;
  constexpr unsigned stepping = studies | for_solve;
  constexpr unsigned solving = for_solve | for_ensemble;
  constexpr unsigned one_scheme = solving | for_solver;
  static const std::vector<Row> rows{
      {stepping,
       {"model", "NAME|FILE|DIR", "A built-in model, a model or SBML file, or a folder of them; repeatable",
        Kind::repeatable},
       [](E e, Settings& s) {
         s.models.clear();
         for (const Entry& model : e.elements()) s.models.push_back(model.text());
       },
       recorded_by_its_effect},
      {one_scheme,
       {"scheme", "NAME|FILE", "Any scheme (default radau5)"},
       [](E e, Settings& s) { s.schemes = {e.text()}; },
       recorded_by_its_effect},
      {for_ensemble | for_compare,
       {"members", "FILE", "A CSV file with a row for each member, and a name above each column"},
       [](E e, Settings& s) {
         if (e.text().empty()) bad_input(e.at, "the file's name is empty");
         s.population.file = e.text();
       },
       recorded_by_its_effect},
      {for_ensemble | for_compare,
       {"vary", "S|NAME=S", "Multiply each parameter, or those named, by exp(S z) with z standard normal",
        Kind::repeatable},
       apply_vary,
       [](S s, M) {
         const PopulationChoice& p = s.population;
         const std::string text =
             format_values(p.spread ? std::vector{*p.spread} : std::vector<double>(), p.spreads);
         return text.empty() ? Recorded() : text;
       }},
      {for_ensemble | for_compare,
       {"count", "N", "How many members --vary draws (default 1000; in compare 256)"},
       [](E e, Settings& s) { s.population.count = static_cast<std::uint64_t>(e.integer(1, most_points)); },
       [](S s, M) { return count_if_given(s.population.count); }},
      {for_ensemble | for_compare,
       {"seed", "N", "Which members --vary draws (default 0)"},
       [](E e, Settings& s) {
         s.population.seed = static_cast<std::uint64_t>(e.integer(0, most_steps_allowed));
       },
       [](S s, M) { return count_if_given(s.population.seed); }},
      {solving,
       {"samples", "N", "N+1 evenly spaced output times"},
       [](E e, Settings& s) { s.samples = read_step_count(e); },
       [](S s, M) { return count_if_given(s.samples); }},
      {one_scheme,
       {"interpolate", "", "Interpolate at the output times, so that they do not change the steps",
        Kind::flag},
       [](E e, Settings& s) { s.interpolate = e.boolean(); },
       [](S s, M) { return s.interpolate ? Recorded(std::int64_t{1}) : Recorded(); }},
      {solving,
       {"columns", "A,B",
        "States, subexpressions or parameters; in SBML, S is an amount and [S] a concentration",
        Kind::repeatable},
       [](E e, Settings& s) { s.overrides.columns = split_names(e); },
       [](S s, M) { return list_text(s.overrides.columns); }},
      {one_scheme,
       {"rtol", "R", "Relative tolerance (default 1e-8)"},
       [](E e, Settings& s) { s.rtols = {read_rtol(e)}; },
       [](S s, M) { return s.rtols.empty() ? Recorded() : Recorded(s.rtols[0]); }},
      {rankings,
       {"schemes", "A,B", "Names, files, families, or sets such as paper, modern and all", Kind::repeatable},
       [](E e, Settings& s) { s.schemes = distinct(e, [](E name) { return name.text(); }); },
       recorded_by_its_effect},
      {for_run,
       {"levels", "-2,0,4", "0 (the default) is the base grid; +1 adds midpoints, -1 drops every other point",
        Kind::repeatable},
       [](E e, Settings& s) {
         s.levels = distinct(
             e, [](E level) { return static_cast<int>(level.integer(-finest_level, finest_level)); });
       },
       recorded_by_its_effect},
      {for_run,
       {"points", "56,857", "Grids of exactly this many points, spread like the base grid's",
        Kind::repeatable},
       [](E e, Settings& s) {
         s.points =
             distinct(e, [](E count) { return static_cast<std::uint64_t>(count.integer(2, most_points)); });
       },
       recorded_by_its_effect},
      {for_compare,
       {"accuracy", "E", "The largest scaled error allowed (default 1e-6)"},
       [](E e, Settings& s) {
         s.accuracy = e.number();
         if (s.accuracy < 1e-15 || s.accuracy >= 1)
           bad_input(e.at, "the accuracy must be from 1e-15 to below 1, not {}", e.text());
       },
       [](S s, M) -> Recorded { return s.accuracy; }},
      {for_compare,
       {"stepping", "adaptive,fixed", "Which kinds of steps to try (default both)", Kind::repeatable},
       [](E e, Settings& s) {
         s.steppings = distinct(e, [](E name) { return static_cast<Stepping>(name.choice(stepping_names)); });
         std::ranges::sort(s.steppings);
       },
       [](S s, M) {
         std::vector<std::string> names;
         for (const Stepping each : s.steppings) names.push_back(name_in(stepping_names, each));
         return list_text(names);
       }},
      {for_sweep,
       {"tolerances", "R,S", "Values of rtol (default 1e-3, 1e-4, ..., 1e-10, or none with --steps)",
        Kind::repeatable},
       [](E e, Settings& s) { s.rtols = distinct(e, read_rtol); },
       [](S s, M) { return list_text(s.rtols); }},
      {for_sweep | one_scheme,
       {"atol", "A|A,B,..|NAME=A|peak:A",
        "Absolute tolerance: for all, for each, by name, or by each state's peak", Kind::repeatable},
       apply_atol,
       [](S s, M) { return s.atol.empty() ? Recorded() : format_atol(s.atol); }},
      {for_sweep | one_scheme,
       {"steps", "N", "Fixed steps, even on the time axis; sweep takes a list", Kind::repeatable},
       [](E e, Settings& s) { s.steps = distinct(e, read_step_count); },
       [](S s, M) { return list_text(s.steps); }},
      {for_compare | solving,
       {"times", "A,B|axis", "The output times, on which steps end; axis is 20 along the time axis",
        Kind::repeatable},
       [](E e, Settings& s) {
         for (const Entry& time : e.comma_separated())
           time.text() == "axis" ? void(s.axis_times = true) : s.times.push_back(time.number());
       },
       [](S s, M m) { return list_text(s.times_for(m)); }},
      {for_sweep | for_compare | one_scheme,
       {"max-steps", "N", "The step budget of each run (default 1e7; in sweep 1e5)"},
       [](E e, Settings& s) { s.max_steps = read_step_count(e); },
       [](S s, M) { return count_if_given(s.max_steps); }},
      {for_sweep | for_compare,
       {"max-seconds", "S",
        "The CPU time that each run may take (default: no limit in sweep; compare chooses)"},
       [](E e, Settings& s) { s.max_seconds = e.positive_number(); },
       [](S s, M) { return s.max_seconds ? Recorded(*s.max_seconds) : Recorded(); }},
      {stepping | for_check | for_solver,
       {"set", "NAME=VALUE", "Set a parameter, or a state's initial value; repeatable", Kind::repeatable},
       apply_set,
       recorded_by_its_effect},
      {stepping | for_check | for_solver,
       {"span", "A,B", "Override the time span; SBML needs it"},
       [](E e, Settings& s) { s.overrides.span = read_span(e); },
       recorded_by_its_effect},
      {stepping | for_check | for_solver,
       {"cells", "N,M", "Override the size of a [space] model"},
       [](E e, Settings& s) { s.overrides.cells = read_cells(e); },
       recorded_by_its_effect},
      {stepping,
       {"backend", "auto|simd|dense|krylov", "auto (the default) goes by size and sparsity"},
       [](E e, Settings& s) { s.backend.kind = static_cast<BackendOptions::Kind>(e.choice(backend_names)); },
       [](S s, M m) -> Recorded { return name_in(backend_names, choose_backend(m, s.backend)); }},
      {stepping | for_solver,
       {"jacobian", "step|initial|diagonal|linear",
        "L: each step's Jacobian (default), the first, its diagonal, or f's linear part"},
       [](E e, Settings& s) { s.jacobians = {static_cast<JacobianChoice>(e.choice(jacobian_names))}; },
       [](S s, M) {
         return s.jacobians.size() == 1 ? Recorded(name_in(jacobian_names, s.jacobian())) : Recorded();
       }},
      {stepping,
       {"phi", "stable|pinv", "pinv takes phi functions by dividing by L with a pseudo-inverse"},
       [](E e, Settings& s) { s.backend.pseudo_inverse = e.choice(phi_names) == 1; },
       [](S s, M) -> Recorded { return name_in(phi_names, s.backend.pseudo_inverse); }},
      {stepping,
       {"krylov", "auto|mfn|shift-invert", "The krylov back end's method for phi functions"},
       [](E e, Settings& s) {
         s.backend.krylov = static_cast<BackendOptions::Krylov>(e.choice(krylov_names));
       },
       [](S s, M m) {
         return on_krylov(m, s.backend) ? Recorded(name_in(krylov_names, s.backend.krylov)) : Recorded();
       }},
      {stepping,
       {"krylov-tol", "TOL", "Its relative tolerance (default 1e-12)"},
       [](E e, Settings& s) { set_krylov_tolerance(s, e.positive_number()); },
       [](S s, M m) { return on_krylov(m, s.backend) ? Recorded(s.backend.krylov_tolerance) : Recorded(); }},
      {stepping,
       {"ranks-per-pair", "N", "Spread a [space] model over groups of N ranks (default 1)"},
       [](E e, Settings& s) { s.ranks_per_pair = static_cast<std::size_t>(e.integer(1, most_ranks)); },
       [](S s, M) {
         return s.ranks_per_pair > 1 ? Recorded(static_cast<std::int64_t>(s.ranks_per_pair)) : Recorded();
       }},
      {for_run,
       {"store", "all|errors", "errors leaves out y, y0 and y_ref (default: all up to 100 states)"},
       [](E e, Settings& s) { s.store = static_cast<Settings::Store>(e.choice(store_names)); },
       [](S s, M m) -> Recorded { return std::string(s.stores_states(m) ? "all" : "errors"); }},
      {for_run,
       {"gradient", "NAMES|parameters", "Also judge each step's derivative by these parameters and states",
        Kind::repeatable},
       [](E e, Settings& s) { s.gradient = split_names(e); },
       [](S s, M m) {
         std::vector<std::string> names;
         if (s.gradient.empty()) return Recorded();
         for (const Direction& direction : find_directions(m, s.gradient)) names.push_back(direction.name);
         return list_text(names);
       }},
      {for_run,
       {"gradient-l", "through|held", "Differentiate L too (the default), or treat it as a constant"},
       [](E e, Settings& s) { s.holds_l = e.choice(gradient_l_names) == 1; },
       [](S s, M) {
         return s.gradient.empty() ? Recorded() : Recorded(name_in(gradient_l_names, s.holds_l));
       }},
      {studies,
       {"out", "DIR", "Where the files go (default results)"},
       [](E e, Settings& s) {
         if (e.text().empty()) bad_input(e.at, "the folder's name is empty");
         s.out = e.text();
       },
       changes_no_result},
      {studies,
       {"force", "", "Compute finished files again, and replace those of a different study", Kind::flag},
       [](E e, Settings& s) { s.force = e.boolean(); },
       changes_no_result},
      {for_run,
       {"dry-run", "", "Print the files, pairs and bytes, and write nothing", Kind::flag},
       [](E e, Settings& s) { s.dry_run = e.boolean(); },
       changes_no_result},
      {for_compare,
       {"csv", "", "Print the ranking as CSV, with a solve command in each row", Kind::flag},
       [](E e, Settings& s) { s.csv = e.boolean(); },
       changes_no_result},
      {studies,
       {"print-paths", "", "For programs: print the result files' paths last, between zero bytes",
        Kind::flag},
       [](E e, Settings& s) { s.print_paths = e.boolean(); },
       changes_no_result},
      {stepping,
       {"quiet", "", "Print no tables, counts or progress", Kind::flag},
       [](E e, Settings& s) { s.quiet = e.boolean(); },
       changes_no_result},
  };
  return rows;
}

}  // namespace

std::vector<double> Settings::times_for(const Model& model) const {
  std::vector<double> all = axis_times ? default_times(model) : std::vector<double>();
  all.insert(all.end(), times.begin(), times.end());
  return checked_times(model, std::move(all));
}

bool Settings::stores_states(const Model& model) const {
  return store == Store::all ||
         (store == Store::automatic && model.whole_size() <= most_states_stored_by_default);
}

std::vector<Option> options_of(OptionScope scope) {
  std::vector<Option> options;
  for (const Row& row : option_table()) {
    if ((row.scope & scope) != 0) options.push_back(row.option);
  }
  return options;
}

void apply_options(const Entry& entries, OptionScope scope, Settings& settings) {
  // Levels and points together are the choice of grids, so either replaces an earlier choice whole.
  if (entries.find("levels") != nullptr || entries.find("points") != nullptr) {
    settings.levels.clear();
    settings.points.clear();
  }
  for (const Row& row : option_table()) {
    const Entry* entry = entries.find(row.option.name);
    if (entry != nullptr && (row.scope & scope) != 0) row.apply(*entry, settings);
  }
}

Settings settings_of(const Study& study) {
  Settings settings{.models = study.models,
                    .schemes = study.schemes,
                    .out = study.out,
                    .force = study.force,
                    .dry_run = study.dry_run,
                    .quiet = study.quiet,
                    .command = study.command};
  for (const auto& [name, value] : study.set) set_parameter(settings, canonical_name(name), value);
  set_krylov_tolerance(settings, study.krylov_tol);
  // What needs checking is read as if it had been typed.
  Entry flags{.kind = Entry::Kind::table};
  const auto add = [&](const char* flag, const auto& values) {
    if (!values.empty())
      flags.children.push_back(flag_entry(flag, fmt::format("{}", fmt::join(values, ","))));
  };
  add("--levels", study.levels);
  add("--points", study.points);
  add("--cells", study.cells);
  add("--gradient", study.gradient);
  if (study.span) add("--span", *study.span);
  for (const auto& [flag, value] : {std::pair{"--backend", study.backend},
                                    {"--jacobian", study.jacobian},
                                    {"--phi", study.phi},
                                    {"--krylov", study.krylov},
                                    {"--store", study.store},
                                    {"--gradient-l", study.gradient_l}})
    flags.children.push_back(flag_entry(flag, value));
  apply_options(flags, for_run, settings);
  return settings;
}

SolverSetting solver_setting(const Settings& settings) {
  if (settings.steps.size() > 1) bad_input("--steps takes one number here; sweep takes several");
  const bool fixed = !settings.steps.empty();
  if (fixed && !(settings.rtols.empty() && settings.atol.empty()))
    bad_input("--steps takes fixed steps, which have no tolerance; leave out --rtol and --atol");
  if (settings.samples && settings.has_times())
    bad_input("--samples and --times both choose the rows; keep one");
  return {.rtol = settings.rtols.empty() ? Tolerances().rtol : settings.rtols[0],
          .atol = settings.atol,
          .fixed_steps = fixed ? settings.steps[0] : 0,
          .jacobian = settings.jacobian(),
          .interpolate = settings.interpolate,
          .max_steps = settings.max_steps,
          .backend = settings.backend};
}

Source find_single_scheme(const Settings& settings) {
  std::vector<Source> found = find_schemes(settings.schemes);
  if (found.size() != 1) bad_input("solve takes one scheme, not a set; compare and sweep take several");
  return std::move(found[0]);
}

Attributes record_options(const Settings& settings, OptionScope scope, const Model& model) {
  Attributes choices;
  for (const Row& row : option_table()) {
    const Recorded value =
        (row.scope & scope) != 0 && row.record != nullptr ? row.record(settings, model) : Recorded();
    if (value) choices[attribute_name(row.option)] = *value;
  }
  return choices;
}

std::vector<std::string> split_names(const Entry& entry) {
  std::vector<std::string> names;
  std::ptrdiff_t open = 0;
  for (const Entry& part : entry.comma_separated()) {
    const std::string text = canonical_name(part.text());
    (open > 0 ? names.back() += "," : names.emplace_back()) += text;
    open += std::ranges::count(text, '[') + std::ranges::count(text, '(') - std::ranges::count(text, ']') -
            std::ranges::count(text, ')');
  }
  return names;
}

std::string attribute_name(const Option& option) {
  std::string name = option.name;
  std::ranges::replace(name, '-', '_');
  return name;
}

std::string format_atol(const AtolChoice& atol) {
  const std::string numbers = format_values(atol.values, atol.by_name);
  return atol.per_peak ? fmt::format("{}{}{}{}", by_peak, *atol.per_peak, numbers.empty() ? "" : ",", numbers)
                       : numbers;
}

}  // namespace stiffbench
