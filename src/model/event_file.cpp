#include "model/event_file.hpp"

#include <algorithm>
#include <set>

#include "model/rows.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_events = 10'000;
constexpr double most_repeats_of_event = 1e7;

std::span<const Entry> event_tables(const Entry& root) {
  const Entry* list = root.find("event");
  if (list == nullptr) return {};
  const auto is_table = [](const Entry& entry) { return entry.kind == Entry::Kind::table; };
  if (list->kind != Entry::Kind::list || !std::ranges::all_of(list->children, is_table))
    bad_input(list->key_at, "start each event with a line [[event]], in double brackets");
  if (list->children.size() > most_events)
    bad_input(list->key_at, "a model may have {} events at most", most_events);
  return list->children;
}

std::vector<Statement> assignments_of(const Entry& table) {
  std::vector<Statement> all;
  if (const Entry* text = table.find("do")) {
    for (const Entry& part : text->elements())
      std::ranges::move(parse_statements(part.text(), part.at), std::back_inserter(all));
  }
  return all;
}

void read_schedule(const Entry& table, const Model& model, Symbols& symbols, Event& event) {
  Formulas& formulas = *model.formulas;
  if (const Entry* every = table.find("every")) {
    event.every = symbols.number(*every);
    const auto period = static_cast<double>(formulas.graph[*event.every].value);
    const double shortest = model.duration() / most_repeats_of_event;
    if (period <= 0) bad_input(every->at, "every must be above 0, not {}", period);
    if (period < shortest) {
      bad_input(every->at, "every = {} would fire more than {:.0f} times in the span", period,
                most_repeats_of_event);
    }
    formulas.slots.require_above(formulas.graph, *event.every, std::nextafter(shortest, 0), every->at,
                                 fmt::format("the period '{}' must be at least {}", every->text(), shortest));
  }
  if (const Entry* at = table.find("at")) {
    for (const Entry& element : at->elements()) {
      formulas.slots.require_above(formulas.graph, event.at.emplace_back(symbols.number(element)), -infinity,
                                   element.at,
                                   fmt::format("the time '{}' must be a finite number", element.text()));
    }
  }
}

Event read_event(const Entry& table, const Model& model, Symbols& symbols) {
  table.allow_only({"name", "when", "every", "at", "do", "delay", "values", "persistent", "initially",
                    "priority", "terminal"});
  const auto has = [&](const char* key) { return table.find(key) != nullptr; };
  if (std::ranges::count_if(std::array{"when", "every", "at"}, has) != 1)
    bad_input(table.at, R"(an event needs exactly one of when = "x < 0", every = 8 and at = [1, 2.5])");
  Event event;
  event.title = has("name") ? fmt::format("the event '{}'", table.text_or("name", ""))
                            : fmt::format("the event on line {}", table.at.line);
  read_schedule(table, model, symbols, event);
  for (const auto& [key, formula] :
       {std::pair{"when", &event.when}, {"delay", &event.delay}, {"priority", &event.priority}}) {
    if (const Entry* entry = table.find(key))
      formula->nodes = {symbols.evaluate(expression_of(*entry), Symbols::Phase::equations)};
  }
  if (const Entry* values = table.find("values"))
    event.values_at_trigger = values->choice({"firing", "trigger"}) == 1;
  for (const auto& [key, flag] :
       {std::pair{"persistent", &event.persistent}, {"initially", &event.initially}}) {
    const Entry* entry = table.find(key);
    if (entry != nullptr && !has("when")) bad_input(entry->key_at, "{} belongs to an event with when", key);
    if (entry != nullptr) *flag = entry->boolean();
  }
  if (const Entry* terminal = table.find("terminal")) event.terminal = terminal->boolean();
  for (const Statement& statement : assignments_of(table)) {
    const auto target = std::ranges::find(model.variables, statement.name);
    if (statement.derivative || target == model.variables.end()) {
      bad_input(statement.at, "an event cannot set {}{}, only {}{}", statement.name,
                statement.derivative ? "'" : "",
                model.space ? "fields and parameters" : "states and parameters",
                suggest(statement.name, model.variables, "states"));
    }
    const auto position = static_cast<std::size_t>(target - model.variables.begin());
    if (std::ranges::count(event.targets, position) > 0)
      bad_input(statement.at, "'{}' is set twice; all values are taken from just before the event",
                statement.name);
    event.targets.push_back(position);
    event.values.nodes.push_back(symbols.evaluate(statement.value, Symbols::Phase::equations));
  }
  return event;
}

}  // namespace

std::vector<std::string> changed_parameters(const Entry& root) {
  std::set<std::string> targets;
  for (const Entry& table : event_tables(root)) {
    for (const Statement& statement : assignments_of(table)) targets.insert(statement.name);
  }
  std::vector<std::string> names;
  for (const Entry& row : rows_of(root, "parameters")) {
    if (targets.contains(row.key)) names.push_back(row.key);
  }
  return names;
}

std::vector<Event> read_events(const Entry& root, const Graph& graph, const Model& model, Symbols& symbols) {
  std::vector<Event> events;
  for (const Entry& table : event_tables(root)) {
    const Event& event = events.emplace_back(read_event(table, model, symbols));
    if (!model.space) continue;
    const auto is_uniform = [&](std::size_t variable) {
      return std::ranges::count(model.uniform, variable) > 0;
    };
    const auto differs_by_cell = [&](std::span<const NodeId> nodes) {
      return std::ranges::any_of(graph.reachable(nodes), [&](NodeId id) {
        return graph[id].op == Op::input && graph[id].index > 0 && !is_uniform(graph[id].index - 1);
      });
    };
    for (const Formula* formula : {&event.when, &event.delay, &event.priority}) {
      if (differs_by_cell(formula->nodes))
        bad_input(table.at,
                  "with [space], an event's when, delay and priority may depend only on t and parameters");
    }
    for (std::size_t k = 0; k < event.targets.size(); ++k) {
      const std::string& name = model.variables[event.targets[k]];
      if (!is_uniform(event.targets[k])) continue;
      if (!differs_by_cell(std::array{event.values.nodes[k], symbols.value_of(name, Symbols::Phase::start)}))
        continue;
      bad_input(
          table.at,
          "a parameter that an event sets must be the same in all cells; make '{0}' a field, with {0}' = 0",
          name);
    }
  }
  return events;
}

}  // namespace stiffbench
