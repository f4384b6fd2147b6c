#include "model/model_file.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "input/document.hpp"
#include "model/equations.hpp"
#include "model/event_file.hpp"
#include "model/field_evaluator.hpp"
#include "model/member.hpp"
#include "model/rows.hpp"
#include "model/space_file.hpp"
#include "model/symbols.hpp"
#include "model/table_file.hpp"
#include "model/tangent.hpp"

namespace stiffbench {
namespace {

using Phase = Symbols::Phase;

/// A span that starts this many of its lengths from 0 gets its own clock.
constexpr double far_from_zero = 8;

GridSettings read_grid(const Entry& table, const Model& model) {
  table.allow_only({"kind", "rtol", "atol", "points"});
  GridSettings grid;
  if (const Entry* kind = table.find("kind")) {
    grid.kind = static_cast<GridSettings::Kind>(kind->choice({"adaptive", "uniform", "log"}));
    if (grid.kind == GridSettings::Kind::log && std::ranges::min(model.span) <= 0)
      bad_input(kind->at, "a log grid needs a span that starts above 0 and stays there");
  }
  if (const Entry* rtol = table.find("rtol")) grid.rtol = rtol->positive_number();
  if (const Entry* atol = table.find("atol")) grid.atol = atol->positive_number();
  grid.atol_given = table.find("atol") != nullptr;
  if (const Entry* points = table.find("points")) {
    if (grid.kind == GridSettings::Kind::adaptive)
      bad_input(points->key_at, R"(points needs kind = "uniform" or "log")");
    grid.points = static_cast<std::size_t>(points->integer(2, 10'000'000));
  }
  return grid;
}

class Loader {
 public:
  Loader(const Source& source, const Overrides& overrides, std::shared_ptr<Tangent> tangent = nullptr)
      : source_(source), root_(parse_document(source)), overrides_(overrides) {
    model_.formulas = formulas_;
    formulas_->tangent = std::move(tangent);
    if (root_.find("formula") != nullptr || root_.find("A") != nullptr)
      bad_input("{} is a scheme file, not a model file", source.name);
    root_.allow_only({"name", "description", "source", "span", "time_axis", "equations", "parameters",
                      "initial", "grid", "space", "boundary_values", "walls", "columns", "scales", "event",
                      "tables"});
    if (root_.children.empty())
      bad_input("{} is empty; stiffbench show robertson prints a model to start from", source.name);
    model_.definition = source.text;
    model_.free = overrides.free;
    read_header(std::filesystem::path(source.name).stem());
    read_equations();
    read_scales();
  }

  Model run(const Group& group) {
    const Tangent* tangent = tangent_of(model_);
    std::optional<Stencil> stencil;
    if (const Entry* space = root_.find("space")) {
      const std::size_t fields = model_.variables.size() * (tangent != nullptr ? tangent->blocks() : 1);
      stencil.emplace(*formulas_, model_.space.emplace(read_space(*space, overrides_, fields)), fields);
      stencil->second_derivatives = tangent != nullptr;
    }
    Symbols symbols(model_, stencil ? &*stencil : nullptr);
    declare(symbols);
    read_tables(root_, source_, graph_, symbols, model_);
    list_settable(symbols);
    read_walls(root_, model_, symbols, stencil ? &*stencil : nullptr);

    std::vector<NodeId> rhs;
    std::vector<NodeId> initial;
    for (const Statement& statement : statements_) {
      if (statement.derivative) {
        rhs.push_back(symbols.evaluate(statement.value, Phase::equations));
        initial.push_back(symbols.value_of(statement.name, Phase::start));
      } else {
        symbols.value_of(statement.name, Phase::equations);  // a mistake counts even if nothing uses it
      }
    }
    for (const std::string& name : changed_) {
      rhs.push_back(graph_.constant(0));
      initial.push_back(symbols.value_of(name, Phase::start));
    }
    model_.events = read_events(root_, graph_, model_, symbols);
    for (const auto& [name, id] : symbols.named_nodes()) {
      if (!stencil || graph_[id].op == Op::slot) formulas_->names.try_emplace(id, name);
    }
    formulas_->names[symbols.evaluate(parse_expression("t", {}), Phase::equations)] = "t";
    if (model_.epoch != 0) formulas_->names[graph_.input(0)] = fmt::format("(t - {})", model_.epoch);
    for (std::size_t i = 0; i < initial.size(); ++i) {
      if (formulas_->slots.vary(graph_, {&initial[i], 1})) formulas_->varying_starts.push_back(i);
    }
    if (tangent != nullptr) tangent->widen(graph_, rhs, initial, model_);
    if (stencil) {
      assemble_fields(*stencil, rhs, initial, model_, group);
    } else {
      assemble_ode(graph_, rhs, initial, model_);
      compile_columns(symbols);
    }
    group.apart([&] { check_initial_values(); });
    complete_nominal_member(model_);
    graph_.finish();
    return std::move(model_);
  }

 private:
  void read_header(const std::string& stem) {
    const Entry* name = root_.find("name");
    model_.name = name != nullptr ? checked_name(name->text(), name->at) : checked_name(stem, root_.at);
    model_.description = root_.text_or("description", "");
    if (const Entry* axis = root_.find("time_axis"))
      model_.time_axis = axis->choice({"linear", "log"}) == 0 ? "linear" : "log";
    const Entry* span = root_.find("span");
    model_.span = span != nullptr ? read_span(*span) : std::array{0.0, 1.0};
    if (overrides_.span) model_.span = *overrides_.span;
    if (span == nullptr && !overrides_.span && !overrides_.span_optional) {
      (void)root_.require("span", "[0, 10], or pass --span 0,10");
    }
    if (std::abs(model_.span[0]) > far_from_zero * model_.duration()) model_.epoch = model_.span[0];
    if (const Entry* grid = root_.find("grid")) model_.grid = read_grid(*grid, model_);
  }

  void read_equations() {
    const Entry& equations = root_.require("equations", R"("y' = -y")");
    for (const Entry& part : equations.elements()) {
      std::ranges::move(parse_statements(part.text(), part.at), std::back_inserter(statements_));
    }
    for (const Statement& statement : statements_) {
      if (statement.derivative) model_.variables.push_back(statement.name);
    }
    if (model_.variables.empty())
      bad_input(equations.at, "there is no differential equation; write one like y' = -y");
    changed_ = changed_parameters(root_);
    for (std::size_t k = 0; k < changed_.size() && root_.find("space") != nullptr; ++k)
      model_.uniform.push_back(model_.variables.size() + k);
    model_.variables.insert(model_.variables.end(), changed_.begin(), changed_.end());
  }

  void read_scales() {
    for (const Entry& row : rows_of(root_, "scales"))
      model_.scales[state_of(row, model_)] = row.positive_or_infinite();
  }

  [[nodiscard]] std::optional<double> override_of(const std::string& name) const {
    std::optional<double> last;
    for (const auto& [each, number] : overrides_.parameters) {
      if (each == name) last = number;
    }
    return last;
  }

  [[nodiscard]] bool is_given(const std::string& name) const {
    return override_of(name) || std::ranges::count(model_.free, name) > 0;
  }

  /// A model from SBML has the parameter S_start where an initial assignment uses the concentration of S. It
  /// repeats the formula that S starts from, and so would not follow a value that is given for S. Returns the
  /// concentration in that case. The SBML's own parameter of that name does not repeat the formula.
  [[nodiscard]] const Entry* concentration_for(const Entry& row) const {
    constexpr std::string_view suffix = "_start";
    std::string species = row.key.substr(0, row.key.find_last_not_of('_') + 1);
    if (!species.ends_with(suffix)) return nullptr;
    species.resize(species.size() - suffix.size());
    const auto find = [&](const char* table, const std::string& key) {
      return root_.find(table) != nullptr ? root_.find(table)->find(key) : nullptr;
    };
    const Entry* concentration = find("columns", "[" + species + "]");
    for (const std::string& name : {species, species + "_conc"}) {
      const Entry* start =
          find("initial", name) != nullptr ? find("initial", name) : find("parameters", name);
      if (concentration == nullptr || start == nullptr || !is_given(name)) continue;
      const std::string& copy = row.text();
      const std::string& text = start->text();
      const std::string size = concentration->text().substr(concentration->text().find('/') + 1);
      const bool is_amount =
          text == copy + "*" + size || text == "(" + copy + ")*" + size || (copy == "1" && text == size);
      if (name == species ? is_amount : text == copy) return concentration;
    }
    return nullptr;
  }

  /// A row of [parameters] or [initial], after the overrides.
  [[nodiscard]] Expression value_of(const Entry& row) const {
    Expression value = expression_of(row);
    if (const auto number = override_of(row.key)) {
      value.items = {{.kind = Item::Kind::number, .name = "", .value = *number}};
    } else if (const Entry* concentration = concentration_for(row)) {
      value = expression_of(*concentration);
    }
    return value;
  }

  /// The parameters that events change, as states, or else the others.
  void declare_parameters(Symbols& symbols, bool changed) {
    const std::set<std::string> targets(changed_.begin(), changed_.end());
    for (const Entry& row : rows_of(root_, "parameters")) {
      if (targets.contains(row.key) != changed) continue;
      symbols.add(changed ? Symbols::Kind::state : Symbols::Kind::parameter, row.key, row.key_at,
                  value_of(row));
      if (changed) initial_[row.key] = &row;
    }
  }

  void declare(Symbols& symbols) {
    declare_parameters(symbols, false);
    const std::set<std::string> states(model_.variables.begin(),
                                       model_.variables.end() - std::ssize(changed_));
    for (const Entry& row : rows_of(root_, "initial")) {
      if (!states.contains(row.key)) not_a_state(row, model_);
      initial_[row.key] = &row;
    }
    for (const Statement& statement : statements_) {
      if (!statement.derivative) {
        symbols.add(Symbols::Kind::definition, statement.name, statement.at, statement.value);
      } else if (initial_.contains(statement.name)) {
        symbols.add(Symbols::Kind::state, statement.name, statement.at, value_of(*initial_[statement.name]));
      } else {
        bad_input(statement.at, "the state '{0}' has no initial value; add {0} = ... under [initial]",
                  statement.name);
      }
    }
    declare_parameters(symbols, true);
  }

  void list_settable(Symbols& symbols) {
    std::vector<std::string> names;
    for (const Entry& row : rows_of(root_, "parameters")) names.push_back(row.key);
    const std::size_t parameters = names.size();
    names.insert(names.end(), model_.variables.begin(), model_.variables.end() - std::ssize(changed_));
    for (const std::string& name : model_.free) {
      if (std::ranges::count(names, name) > 0) continue;
      bad_input("{} has no parameter or state '{}', and only those can vary from member to member{}",
                model_.name, name, suggest(name, names, "its parameters and states"));
    }
    for (const std::string& name : names) {
      Settable& added = model_.settable.emplace_back(symbols.settable(name));
      added.is_state = model_.settable.size() > parameters;
      added.overridden = override_of(name).has_value();
      if (!added.is_state && graph_[symbols.value_of(name, Phase::start)].invariant)
        model_.parameters.emplace_back(name, added.value);
    }
  }

  void compile_columns(Symbols& symbols) {
    const std::vector<Entry>& extra = rows_of(root_, "columns");
    std::vector<NodeId> nodes;
    for (const std::string& name : overrides_.columns) {
      const auto found = std::ranges::find(extra, name, &Entry::key);
      if (found == extra.end() && name.starts_with('['))
        bad_input("--columns: {} has no species for '{}'", model_.name, name);
      nodes.push_back(symbols.evaluate(
          expression_of(found != extra.end() ? *found : flag_entry("--columns", name)), Phase::equations));
    }
    if (!nodes.empty()) model_.columns = compile_for(model_, graph_, refine(graph_, nodes, model_));
  }

  void check_initial_values() {
    for (std::size_t i = 0; i < model_.size(); ++i) {
      if (std::isfinite(model_.initial[i])) continue;
      const Entry& row = *initial_[model_.variables[i % model_.variables.size()]];
      bad_input(row.at, "the initial value of '{}' is {}, not a finite number", row.key, model_.initial[i]);
    }
  }

  const Source& source_;
  Entry root_;
  const Overrides& overrides_;
  std::vector<Statement> statements_;
  std::unordered_map<std::string, const Entry*> initial_;
  std::vector<std::string> changed_;  // the parameters that events change
  std::shared_ptr<Formulas> formulas_ = std::make_shared<Formulas>();
  Graph& graph_ = formulas_->graph;
  Model model_;
};

}  // namespace

Model load_model(const Source& source, const Overrides& overrides, const Group& group,
                 const BackendLibrary* library) {
  Model model = Loader(source, overrides).run(group);
  model.library = library;
  if (group.alone()) return model;
  model.whole = [source, overrides, library, whole = Once<Model>()]() -> const Model& {
    return whole.get([&] { return load_model(source, overrides, {}, library); });
  };
  return model;
}

Source source_of(const Model& model) {
  return {.name = model.name + ".toml", .text = model.definition, .files = model.files};
}

Model load_tangent_system(const Model& model, const Overrides& overrides, std::vector<Direction> directions,
                          bool holds_l) {
  const Source source = source_of(model);
  Model system =
      Loader(source, overrides, std::make_shared<Tangent>(model, std::move(directions), holds_l)).run({});
  system.library = model.library;
  return system;
}

void check_overrides_used(const Overrides& overrides, const std::vector<const Model*>& models) {
  std::vector<std::string> known;
  for (const Model* model : models) {
    for (const Settable& each : model->settable) known.push_back(each.name);
  }
  for (const auto& [name, value] : overrides.parameters) {
    if (std::ranges::find(known, name) != known.end()) continue;
    bad_input("--set: unknown parameter '{}'{}", name,
              known.empty() ? " (there are none)" : suggest(name, known, "parameters and states"));
  }
  if (!overrides.cells.empty() &&
      std::ranges::none_of(models, [](const Model* m) { return m->space.has_value(); })) {
    bad_input("--cells needs a model with a [space] table");
  }
}

std::array<double, 2> read_span(const Entry& entry) {
  const std::vector<Entry> ends = entry.kind == Entry::Kind::list ? entry.children : entry.comma_separated();
  if (ends.size() != 2)
    bad_input(entry.at, "a span is two numbers, its start and its end, but this has {}", ends.size());
  const std::array span{ends[0].number(), ends[1].number()};
  if (span[0] == span[1] || !std::isfinite(span[1] - span[0])) {
    bad_input(entry.at, "a span must have a finite length that is not 0, and this runs from {} to {}",
              span[0], span[1]);
  }
  return span;
}

}  // namespace stiffbench
