#include "model/table_file.hpp"

#include <fmt/ranges.h>

#include <cmath>

#include "input/csv.hpp"
#include "model/rows.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_tables = 1000;
constexpr std::size_t most_table_rows = 1'000'000;

Source table_source(const Entry& file, const Source& model_source) {
  const std::filesystem::path path = std::filesystem::path(model_source.name).parent_path() / file.text();
  if (const auto found = model_source.files.find(file.text()); found != model_source.files.end())
    return {path.string(), found->second};
  std::error_code ignored;
  if (!model_source.files.empty() || !is_regular_file(path, ignored))
    bad_input(file.at, "there is no file {}; a table's path starts at the model file's folder",
              path.string());
  return read_source(path, "table");
}

std::vector<std::string> column_names(const Entry& table) {
  const Entry* list = table.find("columns");
  if (list == nullptr) return {};
  std::vector<std::string> names;
  for (const Entry& name : list->elements()) names.emplace_back(trim(name.text()));
  if (names.size() != 2)
    bad_input(list->at, R"(columns names the file's times and then its values, as in ["time", "flow"])");
  return names;
}

struct TableRows {
  /// A value that depends on slots is 0 here.
  std::vector<NumberPair> numbers;
  /// Those values, by row.
  std::map<std::size_t, NodeId> in_slots = {};
};

TableRows rows_of_table(const Entry& table, const Source& source, Symbols& symbols, Model& model) {
  if (const Entry* file = table.find("file")) {
    if (table.find("t") != nullptr || table.find("values") != nullptr)
      bad_input(file->key_at, "a table has either a file, or t and values; remove one");
    const Source csv = table_source(*file, source);
    std::vector<NumberPair> rows = read_two_columns(csv, column_names(table));
    model.files[file->text()] = csv.text;
    model.definition += fmt::format("\n# The rows of the table {}:\n", table.key);
    for (const NumberPair& row : rows) model.definition += fmt::format("# {}, {}\n", row.first, row.second);
    return {std::move(rows)};
  }
  if (const Entry* columns = table.find("columns"))
    bad_input(columns->key_at, "columns belongs to a table with a file");
  const std::vector<Entry> times = table.require("t", "[0, 1, 5]").elements();
  const Entry& list = table.require("values", "[0, 2, 1]");
  const std::vector<Entry> values = list.elements();
  if (values.size() != times.size())
    bad_input(list.at, "there are {} values for {} times; give one for each", values.size(), times.size());
  TableRows rows;
  Graph& graph = model.formulas->graph;
  for (std::size_t k = 0; k < times.size(); ++k) {
    const double time = symbols.fixed_number(times[k], fmt::format("the times of the table '{}'", table.key));
    const NodeId value = symbols.number(values[k]);
    rows.numbers.push_back(
        {time, graph.is_constant(value) ? static_cast<double>(graph[value].value) : 0, times[k].at.line});
    if (graph.is_constant(value)) continue;
    rows.in_slots[k] = value;
    model.formulas->slots.require_above(
        graph, value, -infinity, values[k].at,
        fmt::format("the value '{}' must be a finite number", values[k].text()));
  }
  return rows;
}

/// With k knots passed, the value is start[k] + slope[k] (x - from[k]).
Symbols::Table interpolant(Graph& graph, const TableRows& table, bool linear) {
  const std::vector<NumberPair>& rows = table.numbers;
  std::vector<double> knots;
  std::vector<double> from{rows[0].first};
  std::vector<double> start{rows[0].second};
  std::vector<double> slope{0};
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const NumberPair& next = rows[std::min(k + 1, rows.size() - 1)];
    knots.push_back(rows[k].first);
    from.push_back(rows[k].first);
    start.push_back(rows[k].second);
    slope.push_back(next.first > rows[k].first ? (next.second - rows[k].second) / (next.first - rows[k].first)
                                               : 0);
  }
  const std::array lists{graph.add_list(std::move(knots)), graph.add_list(std::move(start)),
                         graph.add_list(std::move(slope)), graph.add_list(std::move(from))};
  // The entries of start and slope that depend on slots take the place of those in the lists.
  std::array<std::map<std::size_t, NodeId>, 4> in_slots;
  const auto value = [&](std::size_t k) {
    return table.in_slots.contains(k) ? table.in_slots.at(k) : graph.constant(rows[k].second);
  };
  for (const auto& [row, node] : table.in_slots) {
    if (row == 0) in_slots[1][0] = node;
    in_slots[1][row + 1] = node;
    for (std::size_t k = std::max<std::size_t>(row, 1); k <= row + 1 && k < rows.size(); ++k) {
      const double width = rows[k].first - rows[k - 1].first;
      if (width > 0)
        in_slots[2][k] = graph.divide(graph.subtract(value(k), value(k - 1)), graph.constant(width));
    }
  }
  return [&graph, lists, in_slots, linear](NodeId x) {
    const NodeId passed = graph.make(Op::locate, {x}, lists[0]);
    const auto entry = [&](std::size_t list) {
      NodeId result = graph.make(Op::lookup, {passed}, lists[list]);
      for (const auto& [k, node] : in_slots[list])
        result = graph.select(graph.make(Op::equal, {passed, graph.constant(k)}, seamless), node, result);
      return result;
    };
    const NodeId base = entry(1);
    if (!linear) return base;
    const NodeId distance = graph.subtract(x, entry(3));
    return graph.add(base, graph.multiply(entry(2), distance));
  };
}

}  // namespace

void read_tables(const Entry& root, const Source& source, Graph& graph, Symbols& symbols, Model& model) {
  const std::vector<Entry>& tables = rows_of(root, "tables");
  if (tables.size() > most_tables)
    bad_input(tables[0].key_at, "a model may have {} tables at most", most_tables);
  for (const Entry& table : tables) {
    if (table.kind != Entry::Kind::table)
      bad_input(table.key_at, "start each table with a line such as [tables.inflow]");
    table.allow_only({"t", "values", "file", "columns", "interpolation"});
    const Entry* interpolation = table.find("interpolation");
    const bool linear = interpolation == nullptr || interpolation->choice({"linear", "constant"}) == 0;
    const TableRows read = rows_of_table(table, source, symbols, model);
    const std::vector<NumberPair>& rows = read.numbers;
    if (rows.empty() || rows.size() > most_table_rows)
      bad_input(table.key_at, "a table has 1 to {} rows, and '{}' has {}", most_table_rows, table.key,
                rows.size());
    for (std::size_t k = 1; k < rows.size(); ++k) {
      if (rows[k].first >= rows[k - 1].first) continue;
      bad_input({table.text_or("file", source.name), rows[k].line, 1},
                "the times of the table '{}' must ascend, but {} follows {}", table.key, rows[k].first,
                rows[k - 1].first);
    }
    symbols.add_table(table.key, table.key_at, interpolant(graph, read, linear));
  }
}

}  // namespace stiffbench
