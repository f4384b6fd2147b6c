#include "scheme/scheme.hpp"

#include <algorithm>

#include "input/document.hpp"
#include "lanes/kernels.hpp"
#include "scheme/conditions.hpp"
#include "scheme/formula.hpp"
#include "scheme/radau_tableau.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_stages = 64;

const std::vector<std::string> scheme_keys{
    "name",    "order", "order_t", "order_err", "order_l",   "label",       "family",    "source",   "set",
    "formula", "A",     "b",       "b_hat",     "constants", "interpolant", "multistep", "elsewhere"};

Constants read_constants(const Entry& root) {
  Constants constants;
  const Entry* table = root.find("constants");
  if (table == nullptr) return constants;
  for (const Entry& entry : table->table()) {
    const bool is_letter = entry.key.size() == 1 && entry.kind == Entry::Kind::scalar;
    if (!is_letter && std::ranges::count(scheme_keys, entry.key) > 0)
      bad_input(entry.key_at, "'{}' has ended up in [constants]; move it above that line", entry.key);
    constants.define(entry);
  }
  return constants;
}

std::vector<double> read_weights(const Entry& entry, std::size_t stages, const Constants& constants) {
  std::vector<double> weights;
  for (const Entry& weight : entry.elements()) weights.push_back(constants.number(weight));
  if (weights.size() != stages)
    bad_input(entry.at, "{} has {} weights, but A has {} rows", entry.key, weights.size(), stages);
  return weights;
}

Tableau read_tableau(const Entry& root, const Constants& constants) {
  const Entry& matrix = root.require("A", "[[0, 0], [1, 0]]");
  const std::vector<Entry> rows = matrix.elements();
  const std::size_t stages = rows.size();
  if (stages == 0 || stages > most_stages)
    bad_input(matrix.at, "A must have 1 to {} rows, not {}", most_stages, stages);
  Tableau tableau{
      Matrix(stages, stages), read_weights(root.require("b", "[0.5, 0.5]"), stages, constants), {}, {}};
  if (const Entry* embedded = root.find("b_hat")) {
    tableau.b_hat = read_weights(*embedded, stages, constants);
    if (tableau.b_hat == tableau.b) bad_input(embedded->at, "b_hat equals b, so it estimates no error");
  }
  // A triangle may leave out its zeros, but only all through: one short row among full ones is a slip.
  const std::size_t first_length = rows[0].elements().size();
  for (std::size_t i = 0; i < stages; ++i) {
    const std::vector<Entry> row = rows[i].elements();
    const std::size_t expected = first_length <= 1 ? first_length + i : stages;
    if (row.size() != expected)
      bad_input(rows[i].at, "row {} of A has {} entries, and needs {}", i + 1, row.size(), expected);
    long double node = 0;
    for (std::size_t j = 0; j < row.size(); ++j) node += tableau.a(i, j) = constants.number(row[j]);
    tableau.c.push_back(std::abs(node - 1) < 4 * epsilon ? 1.0 : static_cast<double>(node));
  }
  for (const Tableau::Block block : tableau.blocks()) {
    if (block.size > most_coupled_stages)
      bad_input(matrix.at, "{} stages at most may be coupled", most_coupled_stages);
  }
  return tableau;
}

/// The values of q0, q1 and so on in [interpolant].
std::vector<Entry> read_interpolant(const Entry& root) {
  const Entry* table = root.find("interpolant");
  if (table == nullptr) return {};
  const std::vector<Entry>& terms = table->table();
  if (terms.empty() || terms.size() > most_interpolant_terms)
    bad_input(table->key_at, "[interpolant] must have 1 to {} terms: q0, q1 and so on",
              most_interpolant_terms);
  for (std::size_t k = 0; k < terms.size(); ++k) {
    if (terms[k].key != fmt::format("q{}", k))
      bad_input(terms[k].key_at, "[interpolant] needs q{} here, not '{}'", k, terms[k].key);
  }
  return terms;
}

void read_method(const Entry& root, const Constants& constants, Scheme& scheme) {
  if (const Entry* multistep = root.find("multistep")) {
    (void)multistep->choice({"bdf"});
    for (const char* key : {"formula", "A", "b", "b_hat", "interpolant"}) {
      if (const Entry* other = root.find(key)) bad_input(other->key_at, "a multistep scheme has no {}", key);
    }
    scheme.order = static_cast<int>(root.require("order", "5").integer(1, highest_bdf_order));
    scheme.multistep = true;
    return;
  }
  const Entry* formula = root.find("formula");
  const bool has_tableau =
      root.find("A") != nullptr || root.find("b") != nullptr || root.find("b_hat") != nullptr;
  if ((formula != nullptr) == has_tableau)
    bad_input(root.at, "a scheme needs either a formula or a tableau, A and b");
  scheme.is_tableau = has_tableau;
  if (formula != nullptr) {
    const std::vector<Statement> statements = parse_statements(formula->text(), formula->at);
    std::vector<Expression> terms;
    for (const Entry& term : read_interpolant(root)) terms.push_back(parse_expression(term.text(), term.at));
    scheme.plan = compile_formula(statements, terms, constants, formula->at, false);
    scheme.autonomous_plan = compile_formula(statements, terms, constants, formula->at, true);
  } else if (Tableau tableau = read_tableau(root, constants); tableau.is_explicit()) {
    std::vector<std::vector<double>> terms;
    for (const Entry& term : read_interpolant(root))
      terms.push_back(read_weights(term, tableau.stages(), constants));
    scheme.plan = scheme.autonomous_plan = tableau.plan(terms);
  } else {
    const std::size_t stages = tableau.stages();
    if ((stages == 3 || stages == 5) && radau_tableau(stages).matches(tableau)) scheme.radau_stages = stages;
    scheme.implicit = std::move(tableau);
  }
  if (const Entry* table = root.find("interpolant"); table != nullptr && !scheme.plan.error)
    bad_input(table->key_at, "[interpolant] is for a formula with err, or an explicit tableau with b_hat");
}

std::string family_of(const Scheme& scheme) {
  if (scheme.multistep) return "multistep";
  if (scheme.implicit) return "implicit";
  if (scheme.plan.uses(Operation::Kind::phi)) return "exponential";
  return scheme.plan.uses(Operation::Kind::solve) ? "linearly implicit" : "explicit";
}

/// The keys that depend on the method.
void read_further_orders(const Entry& root, Scheme& scheme) {
  if (const Entry* order_l = root.find("order_l")) {
    if (scheme.is_tableau) bad_input(order_l->key_at, "a tableau has no L, so leave out order_l");
    scheme.declared_order_l = static_cast<int>(order_l->integer(0, highest_order));
  }
  scheme.order_l = scheme.plan.uses_l() ? order_of(scheme, {.general_l = true}, scheme.order) : scheme.order;
  if (const Entry* order_err = root.find("order_err")) {
    if (!scheme.has_error_estimate())
      bad_input(order_err->key_at,
                "order_err needs an error estimate: err in a formula, or b_hat in a tableau");
    scheme.order_err = static_cast<int>(order_err->integer(1, highest_order));
  }
}

}  // namespace

Scheme load_scheme(const Source& source) {
  const Entry root = parse_document(source);
  if (root.find("equations") != nullptr) bad_input("{} is a model file, not a scheme file", source.name);
  if (const Entry* nodes = root.find("c"))
    bad_input(nodes->key_at, "leave out c: the nodes are the row sums of A");
  root.allow_only(scheme_keys);
  const Constants constants = read_constants(root);
  Scheme scheme;
  const Entry* name = root.find("name");
  scheme.name = name != nullptr ? checked_name(name->text(), name->at)
                                : checked_name(std::filesystem::path(source.name).stem(), root.at);
  scheme.definition = source.text;
  scheme.order = static_cast<int>(root.require("order", "2").integer(0, highest_order));
  const Entry* order_t = root.find("order_t");
  scheme.order_t = order_t != nullptr ? static_cast<int>(order_t->integer(0, highest_order)) : scheme.order;
  read_method(root, constants, scheme);
  read_further_orders(root, scheme);
  if (scheme.has_error_estimate()) scheme.estimate = vet_estimate(scheme);
  scheme.label = root.text_or("label", scheme.name);
  scheme.family = root.text_or("family", family_of(scheme));
  scheme.set = root.text_or("set", "");
  if (const Entry* names = root.find("elsewhere")) {
    for (const Entry& entry : names->table()) scheme.elsewhere.emplace_back(entry.key, entry.text());
  }
  return scheme;
}

void require_single_steps(const Scheme& scheme, std::string_view use) {
  if (scheme.multistep)
    bad_input("{} builds on its earlier steps and chooses them itself, so it cannot take {}", scheme.name,
              use);
}

std::string Scheme::identity() const {
  std::string text = definition;
  for (const char* heading : {"\n[interpolant]", "\n[elsewhere]"}) {
    if (const std::size_t table = text.find(heading); table != std::string::npos)
      text.erase(table, text.find("\n[", table + 1) - table);
  }
  return text;
}

std::string warnings_for_solving(const Scheme& scheme, bool adaptive) {
  const std::string text = warnings_about(scheme, adaptive);
  return scheme.order > 0
             ? text
             : fmt::format("stiffbench: {} has order 0, so it does not converge to the solution\n{}",
                           scheme.name, text);
}

std::string warnings_about(const Scheme& scheme, bool adaptive) {
  std::string text;
  if (scheme.multistep) return text;
  if (const int order = order_of(scheme, {}, scheme.order); order < scheme.order) {
    text +=
        fmt::format("stiffbench: {} has order {}, not the {} that it declares; stiffbench check says why\n",
                    scheme.name, order, scheme.order);
  }
  if (adaptive && scheme.estimate && scheme.estimate->is_mistake) {
    text += fmt::format("stiffbench: {} runs with step doubling, as its error estimate {}\n", scheme.name,
                        scheme.estimate->fault);
  }
  return text;
}

}  // namespace stiffbench
