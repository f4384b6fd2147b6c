#include "model/symbols.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "expr/lexer.hpp"
#include "model/tangent.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

const char* describe(Symbols::Kind kind) {
  if (kind == Symbols::Kind::parameter) return "a parameter";
  return kind == Symbols::Kind::state ? "a state" : "a subexpression";
}

[[noreturn]] void refuse_call(const Graph& graph, const std::string& name, bool evolves,
                              std::span<const NodeId> arguments, const Location& at) {
  const auto is_time = [&](NodeId id) { return graph[id].op == Op::input && graph[id].index == 0; };
  if (evolves && is_time(arguments[0])) bad_input(at, "write {0} in place of {0}(t)", name);
  if (evolves && std::ranges::any_of(graph.reachable(arguments), is_time))
    bad_input(at, "{}(...) at another time makes a delay equation, and delays are not supported", name);
  bad_input(at, "'{0}' is not a function; to multiply, write {0}*(...)", name);
}

}  // namespace

Symbols::Symbols(const Model& model, Stencil* stencil)
    : graph_(model.formulas->graph),
      start_time_(model.span[0]),
      epoch_(model.epoch),
      stencil_(stencil),
      slots_(model.formulas->slots),
      tangent_(tangent_of(model)) {
  for (const std::string& name : model.free) {
    if (!free_.try_emplace(name, free_.size()).second) bad_input("'{}' is named twice", name);
  }
}

Symbols::Symbol* Symbols::find(const std::string& name) {
  const auto found = index_.find(name);
  return found == index_.end() ? nullptr : &symbols_[found->second];
}

void Symbols::check_name(const std::string& name, const Location& at) {
  const std::vector<Token> tokens = tokenize(name, at);
  if (tokens.size() != 2 || tokens[0].kind != Token::Kind::name) {
    bad_input(at, "'{}' cannot be a name; use letters, digits and _, starting with a letter", name);
  }
  if (name == "t" || name == "pi" || (stencil_ != nullptr && stencil_->lookup(name))) {
    bad_input(at, "'{}' has a meaning of its own; choose another name", name);
  }
  if (const Symbol* first = find(name)) {
    bad_input(at, "'{}' is defined twice: line {} makes it {}; remove or rename one", name, first->at.line,
              describe(first->kind));
  }
}

void Symbols::add_table(const std::string& name, const Location& at, Table table) {
  check_name(name, at);
  if (is_standard_function(name) || Stencil::is_operator(name))
    bad_input(at, "'{}' is a function already; choose another name", name);
  tables_[name] = std::move(table);
}

void Symbols::add(Kind kind, const std::string& name, const Location& at, Expression value) {
  check_name(name, at);
  index_[name] = symbols_.size();
  Symbol& symbol = symbols_.emplace_back(Symbol{kind, name, at, std::move(value), {}, {}});
  if (kind == Kind::state) symbol.node[phase_of(symbol, Phase::equations)] = graph_.input(++states_);
}

std::size_t Symbols::phase_of(const Symbol& symbol, Phase phase) {
  return static_cast<std::size_t>(symbol.kind == Kind::parameter ? Phase::start : phase);
}

/// Depth first with an explicit stack, since a chain of definitions may be as long as the file.
void Symbols::resolve(Symbol& target, Phase phase) {
  struct Visit {
    Symbol* symbol;
    std::size_t phase;
    std::size_t next_item;
  };
  std::vector<Visit> path;
  const auto enter = [&](Symbol& symbol, Phase wanted) {
    const std::size_t which = phase_of(symbol, wanted);
    if (symbol.node[which]) return;
    if (std::exchange(symbol.open[which], true)) {
      std::vector<std::string> cycle;
      for (auto visit = std::ranges::find(path, &symbol, &Visit::symbol); visit != path.end(); ++visit) {
        cycle.push_back(visit->symbol->name);
      }
      bad_input(symbol.at,
                "'{}' depends on itself through the cycle {}; break it, or write {}' for a derivative",
                symbol.name, join_names(cycle), symbol.name);
    }
    path.push_back({&symbol, which, 0});
  };
  enter(target, phase);
  while (!path.empty()) {
    Visit& visit = path.back();
    Symbol& symbol = *visit.symbol;
    const auto current = static_cast<Phase>(visit.phase);
    if (visit.next_item < symbol.value.items.size()) {
      const Item& item = symbol.value.items[visit.next_item++];
      if (Symbol* used = item.kind == Item::Kind::name ? find(item.name) : nullptr) enter(*used, current);
      continue;
    }
    const NodeId node = build_resolved(symbol.value, current);
    symbol.node[visit.phase] = symbol.kind == Kind::definition ? node : start_value(symbol, node);
    path.pop_back();
  }
}

/// A parameter or an initial value is a double, which the result file records, unless it differs by cell.
NodeId Symbols::start_value(const Symbol& symbol, NodeId definition) {
  const auto free = free_.find(symbol.name);
  if (!graph_[definition].invariant) {
    if (free == free_.end()) return definition;
    bad_input(symbol.at,
              "'{}' cannot vary from member to member, as it differs from cell to cell; vary a parameter in "
              "its formula",
              symbol.name);
  }
  const bool is_state = symbol.kind == Kind::state;
  if (free != free_.end()) return slots_.add(graph_, definition, symbol.name, is_state, free->second);
  if (!graph_.is_constant(definition) || (tangent_ != nullptr && tangent_->is_by(symbol.name)))
    return slots_.add(graph_, definition, symbol.name, is_state, std::nullopt);
  return graph_.constant(static_cast<double>(graph_[definition].value));
}

NodeId Symbols::build_resolved(const Expression& expression, Phase phase) {
  Scope scope;
  scope.lookup = [&](const std::string& name) -> std::optional<NodeId> {
    if (const Symbol* symbol = find(name)) return symbol->node[phase_of(*symbol, phase)];
    if (name == "t" && phase == Phase::start) return graph_.constant(start_time_);
    if (name == "t")
      return epoch_ == 0 ? graph_.input(0) : graph_.add(graph_.input(0), graph_.constant(epoch_));
    return stencil_ != nullptr ? stencil_->lookup(name) : std::nullopt;
  };
  scope.hint = [&](const std::string& name) { return hint(name); };
  scope.call = [&](const std::string& name, std::span<const NodeId> arguments,
                   const Location& at) -> std::optional<NodeId> {
    if (const auto table = tables_.find(name); table != tables_.end()) {
      if (arguments.size() != 1) bad_input(at, "the table {0} takes 1 argument, as in {0}(t)", name);
      return table->second(arguments[0]);
    }
    if (const Symbol* symbol = find(name);
        symbol != nullptr && !is_standard_function(name) && !Stencil::is_operator(name))
      refuse_call(graph_, name, symbol->kind != Kind::parameter, arguments, at);
    if (!Stencil::is_operator(name)) return std::nullopt;
    if (stencil_ == nullptr) bad_input(at, "{} needs a [space] table", name);
    if (phase == Phase::start) bad_input(at, "{} cannot be used in a parameter or an initial value", name);
    return stencil_->apply(name, arguments, at);
  };
  return build(graph_, expression, scope);
}

NodeId Symbols::evaluate(const Expression& expression, Phase phase) {
  for (const Item& item : expression.items) {
    if (Symbol* used = item.kind == Item::Kind::name ? find(item.name) : nullptr) resolve(*used, phase);
  }
  return build_resolved(expression, phase);
}

NodeId Symbols::value_of(const std::string& name, Phase phase) {
  Symbol& symbol = symbols_[index_.at(name)];
  resolve(symbol, phase);
  return symbol.node[phase_of(symbol, phase)].value();
}

NodeId Symbols::number(const Entry& entry) {
  const NodeId id = evaluate(parse_expression(entry.text(), entry.at), Phase::start);
  if (!graph_[id].invariant || !std::isfinite(graph_[id].value))
    bad_input(entry.at, "'{}' is not a finite number", entry.text());
  return id;
}

double Symbols::fixed_number(const Entry& entry, const std::string& role) {
  const Expression expression = parse_expression(entry.text(), entry.at);
  for (std::vector<const Expression*> open{&expression}; !open.empty();) {
    const Expression& next = *open.back();
    open.pop_back();
    for (const Item& item : next.items) {
      Symbol* used = item.kind == Item::Kind::name ? find(item.name) : nullptr;
      if (used == nullptr || std::exchange(used->fixed, true)) continue;
      open.push_back(&used->value);
      const bool is_direction = tangent_ != nullptr && tangent_->is_by(used->name);
      if (!is_direction && !free_.contains(used->name)) continue;
      bad_input(
          entry.at, "{} '{}' into {}; leave it out, or let it scale or shift the table in the equations",
          is_direction ? "--gradient cannot follow" : "members cannot bring their own", used->name, role);
    }
  }
  return static_cast<double>(graph_[number(entry)].value);
}

Settable Symbols::settable(const std::string& name) {
  const Node node = graph_[value_of(name, Phase::start)];
  const Symbol& symbol = *find(name);
  const auto is_defined = [&](const Item& item) {
    return item.kind == Item::Kind::name && find(item.name) != nullptr;
  };
  return {.name = name,
          .value = node.invariant ? static_cast<double>(node.value) : not_a_number,
          .derived = std::ranges::any_of(symbol.value.items, is_defined),
          .can_be_free = node.invariant && !symbol.fixed};
}

std::vector<std::pair<std::string, NodeId>> Symbols::named_nodes() const {
  std::vector<std::pair<std::string, NodeId>> named;
  for (const Kind kind : {Kind::state, Kind::definition, Kind::parameter}) {
    for (const Symbol& symbol : symbols_) {
      const std::optional<NodeId> node = symbol.node[phase_of(symbol, Phase::equations)];
      if (symbol.kind == kind && node) named.emplace_back(symbol.name, *node);
    }
  }
  return named;
}

std::string Symbols::hint(const std::string& name) const {
  if (tables_.contains(name)) return fmt::format("; a table is used as {}(t)", name);
  std::vector<std::string> all;
  std::vector<std::string> parameters;
  for (const Symbol& symbol : symbols_) {
    all.push_back(symbol.name);
    if (symbol.kind == Kind::parameter) parameters.push_back(symbol.name);
  }
  if (name == "time") return "; did you mean 't'?";
  if (name == "e") return "; for the exponential write exp(...)";
  const std::string nearest = suggest(name, all, "");
  const std::string question = nearest.substr(0, nearest.starts_with(';') ? nearest.find('?') + 1 : 0);
  if (parameters.empty()) return question + " (define it under [parameters] or in the equations)";
  return fmt::format("{} (parameters are {})", question, join_names(parameters));
}

}  // namespace stiffbench
