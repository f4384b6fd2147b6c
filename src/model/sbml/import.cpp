// Turns an SBML model into a model file. A species' identifier names its amount there, and <id>_conc its
// concentration, which is what the identifier means in MathML unless the species has only substance units.
#include "model/sbml/import.hpp"

#include <cmath>
#include <mutex>
#include <set>
#include <utility>

#include "model/sbml/disguise.hpp"
#include "model/sbml/events.hpp"

namespace stiffbench {
namespace {

/// Anything with an identifier that MathML can name.
struct Symbol {
  std::string name;  // in the model file
  Location at;
  std::optional<double> value;  // as the attributes give it
  const Species* species = nullptr;
  const Symbol* compartment = nullptr;  // of a species
  const Reaction* reaction = nullptr;
  std::string concentration;  // its name, if MathML means the concentration
  std::string start;          // the name of the initial concentration, once it is needed
  MathAt initial;
  MathAt assignment;
  MathAt rate;
  bool set_by_event = false;
  std::vector<const ASTNode*> event_values;
  std::optional<Unbounded> unbounded;
  bool writing_rate = false;
  std::vector<std::tuple<const Reaction*, const SpeciesReference*, bool>> changes;  // true for a product

  [[nodiscard]] const std::string& in_math() const { return concentration.empty() ? name : concentration; }
  [[nodiscard]] const Location& start_at() const { return initial ? initial.at : at; }
  [[nodiscard]] bool reacts() const {
    return species != nullptr && !species->getBoundaryCondition() && !species->getConstant();
  }
  [[nodiscard]] bool varies() const { return assignment || rate || set_by_event; }
  /// A rule acts on what MathML means by the identifier; reactions act on the amount. It is the amount too
  /// that stays as it is when an event resizes the compartment.
  [[nodiscard]] bool concentration_leads() const {
    return !concentration.empty() && (assignment || (rate && !compartment->set_by_event));
  }
};

class Importer {
 public:
  Importer(const SbmlModel& model, std::string file)
      : model_(model), file_(std::move(file)), writer_(model), out_(file_) {
    declare_all();
    attach_math();
    attach_events();
    choose_names();
  }

  Source run() {
    for (const std::string& id : order_) {
      const Symbol& symbol = symbols_.at(id);
      symbol.reaction != nullptr ? write_reaction(symbol) : write_quantity(id, symbol);
    }
    const EventScope scope{[&](const MathAt& formula) { return math(formula); },
                           [&](const std::string& id) { return event_target(symbols_.at(id)); },
                           [&](const std::string& name) { return fresh(name); }};
    write_events(model_, file_, scope, out_);
    // Rules alone still follow the time.
    if (!out_.has_states()) out_.add_state(fresh("elapsed"), {"1"}, {}, {"0"}, {});
    return out_.finish(model_.isSetName() ? model_.getName() : model_.getId());
  }

 private:
  [[nodiscard]] Location place(const SBase& element) const { return place_in(file_, element); }

  MathAt math_of(const auto* element) const { return math_in(file_, element); }

  Symbol& declare(const SBase& element, bool has_value, double value) {
    const std::string& id = element.getId();
    const auto [entry, added] = symbols_.try_emplace(id);
    if (!added || id.empty()) bad_input(place(element), "the identifier '{}' is empty or used twice", id);
    order_.push_back(id);
    entry->second.at = place(element);
    if (has_value) entry->second.value = value;
    return entry->second;
  }

  Symbol& find(const std::string& id, const Location& used_at) {
    const auto found = symbols_.find(id);
    if (found == symbols_.end()) bad_input(used_at, "the identifier '{}' is used but not defined", id);
    return found->second;
  }

  void declare_all() {
    for (unsigned i = 0; i < model_.getNumCompartments(); ++i) {
      const Compartment& c = *model_.getCompartment(i);
      declare(c, true, c.isSetSize() ? c.getSize() : 1);
    }
    for (unsigned i = 0; i < model_.getNumSpecies(); ++i) {
      const Species& s = *model_.getSpecies(i);
      const bool amount = s.isSetInitialAmount();
      declare(s, amount || s.isSetInitialConcentration(),
              amount ? s.getInitialAmount() : s.getInitialConcentration())
          .species = &s;
    }
    for (unsigned i = 0; i < model_.getNumParameters(); ++i) {
      const Parameter& p = *model_.getParameter(i);
      declare(p, p.isSetValue(), p.getValue());
    }
    for (unsigned i = 0; i < model_.getNumReactions(); ++i) {
      const Reaction& reaction = *model_.getReaction(i);
      declare(reaction, true, 0).reaction = &reaction;
      for (unsigned j = 0; j < reaction.getNumReactants(); ++j)
        declare_change(reaction, *reaction.getReactant(j), false);
      for (unsigned j = 0; j < reaction.getNumProducts(); ++j)
        declare_change(reaction, *reaction.getProduct(j), true);
    }
  }

  void declare_change(const Reaction& reaction, const SpeciesReference& reference, bool product) {
    find(reference.getSpecies(), place(reference)).changes.emplace_back(&reaction, &reference, product);
    if (!reference.isSetId()) return;
    // libSBML turns a stoichiometryMath that is one rational number into these two attributes.
    const double value = reference.getStoichiometry() / reference.getDenominator();
    declare(reference, !std::isnan(value), value).assignment = math_of(reference.getStoichiometryMath());
  }

  std::string fresh(std::string name) {
    while (symbols_.contains(name) || !invented_.insert(name).second) name += '_';
    return name;
  }

  /// Whether the file gives it INF or NaN, at the start or in an event, itself or through other symbols.
  [[nodiscard]] bool may_be_unbounded(const Symbol& symbol) const {
    std::set<const Symbol*> seen;
    std::vector<const ASTNode*> values;
    const auto follow = [&](const Symbol& next) {
      if (!seen.insert(&next).second) return false;
      values.insert(values.end(), next.event_values.begin(), next.event_values.end());
      const MathAt& formula = next.assignment ? next.assignment : next.initial;
      if (formula) values.push_back(formula.math);
      return !formula && next.value && !std::isfinite(*next.value);
    };
    bool found = follow(symbol);
    while (!found && !values.empty()) {
      const ASTNode& node = *values.back();
      values.pop_back();
      const auto named = node.getType() == AST_NAME ? symbols_.find(node.getName()) : symbols_.end();
      found =
          named != symbols_.end() ? follow(named->second) : node.isReal() && !std::isfinite(node.getReal());
      // Every other operand of piecewise is a condition.
      const unsigned stride = node.getType() == AST_FUNCTION_PIECEWISE ? 2 : 1;
      for (unsigned i = 0; i < node.getNumChildren(); i += stride) values.push_back(node.getChild(i));
    }
    return found;
  }

  void choose_names() {
    for (auto& [id, symbol] : symbols_) {
      symbol.name = id == "t" || id == "pi" ? fresh(id) : id;
      if (symbol.name != id) out_.add_column(id, {symbol.name}, symbol.at);
      if (symbol.species == nullptr && symbol.set_by_event && !symbol.rate && may_be_unbounded(symbol))
        symbol.unbounded = Unbounded{fresh(id + "_finite"), fresh(id + "_kind")};
      if (symbol.species == nullptr) continue;
      const Compartment* compartment = model_.getCompartment(symbol.species->getCompartment());
      if (compartment == nullptr) bad_input(symbol.at, "the species '{}' is in no known compartment", id);
      symbol.compartment = &symbols_.at(compartment->getId());
      const bool point = compartment->getSpatialDimensionsAsDouble() == 0 && !compartment->isSetSize() &&
                         !symbol.compartment->initial && !symbol.compartment->varies();
      if (!symbol.species->getHasOnlySubstanceUnits() && !point) symbol.concentration = fresh(id + "_conc");
    }
  }

  void attach_math() {
    for (unsigned i = 0; i < model_.getNumInitialAssignments(); ++i) {
      const InitialAssignment& assignment = *model_.getInitialAssignment(i);
      find(assignment.getSymbol(), place(assignment)).initial = math_of(&assignment);
    }
    for (unsigned i = 0; i < model_.getNumRules(); ++i) {
      const Rule& rule = *model_.getRule(i);
      if (rule.getMath() == nullptr) continue;
      Symbol& symbol = find(rule.getVariable(), place(rule));
      if (symbol.rate || symbol.assignment || (symbol.reacts() && !symbol.changes.empty())) {
        bad_input(place(rule), "'{}' is set by a rule, and by another rule or a reaction too",
                  rule.getVariable());
      }
      (rule.isRate() ? symbol.rate : symbol.assignment) = math_of(&rule);
    }
  }

  void attach_events() {
    for (unsigned i = 0; i < model_.getNumEvents(); ++i) {
      for (const EventAssignment* assignment : effective_assignments(*model_.getEvent(i))) {
        const std::string& id = assignment->getVariable();
        Symbol& symbol = find(id, place(*assignment));
        if (symbol.assignment || symbol.reaction != nullptr)
          bad_input(place(*assignment), "an event cannot set '{}', which is computed", id);
        symbol.set_by_event = true;
        symbol.event_values.push_back(assignment->getMath());
      }
    }
  }

  static Text size_of(const Symbol& symbol) { return {symbol.compartment->name}; }

  static EventTarget event_target(const Symbol& symbol) {
    if (symbol.unbounded) return {.name = symbol.name, .unbounded = symbol.unbounded};
    if (symbol.concentration.empty() || symbol.concentration_leads()) return {symbol.in_math()};
    return {symbol.name, size_of(symbol), symbol.compartment->varies()};
  }

  Text value_of(const std::string& id, const Location& used_at) {
    const Symbol& symbol = find(id, used_at);
    if (!symbol.value && symbol.species == nullptr && !symbol.initial && !symbol.assignment)
      bad_input(symbol.at, "'{}' has no value", id);
    return {symbol.in_math()};
  }

  /// A given concentration is used as it stands: dividing the amount by the size again would round it, and
  /// would be circular if the size depends on it.
  Text start_value_of(const std::string& id, const Location& used_at) {
    Symbol& symbol = find(id, used_at);
    if (symbol.concentration.empty() || symbol.assignment || !starts_as_concentration(symbol))
      return value_of(id, used_at);
    if (symbol.start.empty()) {
      symbol.start = fresh(id + "_start");
      out_.add_parameter(symbol.start, given_start(id, symbol), symbol.start_at());
    }
    return {symbol.start};
  }

  Text rate_of(const std::string& id, const Location& used_at) {
    Symbol& symbol = find(id, used_at);
    if (std::exchange(symbol.writing_rate, true))
      bad_input(used_at, "a rate may not refer to itself, and that of '{}' does", id);
    if (symbol.assignment || symbol.reaction != nullptr)
      bad_input(used_at, "rateOf cannot be applied to '{}', which is computed", id);
    Text rate = symbol.rate ? math(symbol.rate) : symbol.reacts() ? net_production(symbol) : Text{"0"};
    if (!symbol.rate && !symbol.concentration.empty()) {
      const Text growth = rate_of(symbol.species->getCompartment(), used_at);
      rate = (growth.text == "0" ? rate : rate - Text{symbol.concentration} * growth) / size_of(symbol);
    }
    symbol.writing_rate = false;
    return rate;
  }

  Text math(const MathAt& formula, bool at_start = false,
            const std::map<std::string, std::string>& locals = {}) {
    const Location& at = formula.at;
    const auto value = [&](const std::string& id) {
      if (locals.contains(id)) return Text{locals.at(id)};
      return at_start ? start_value_of(id, at) : value_of(id, at);
    };
    const auto rate = [&](const std::string& id) {
      return locals.contains(id) ? Text{"0"} : rate_of(id, at);
    };
    return writer_.write(*formula.math, {at, value, rate});
  }

  Text stoichiometry(const SpeciesReference& reference) {
    if (reference.isSetId()) return value_of(reference.getId(), place(reference));
    if (const MathAt formula = math_of(reference.getStoichiometryMath())) return math(formula);
    if (std::isnan(reference.getStoichiometry()))
      bad_input(place(reference), "a stoichiometry of '{}' has no value", reference.getSpecies());
    const Text numerator = number_text(reference.getStoichiometry());
    return reference.getDenominator() == 1 ? numerator : numerator / number_text(reference.getDenominator());
  }

  Text net_production(const Symbol& symbol) {
    Text sum{"0"};
    for (const auto& [reaction, reference, product] : symbol.changes) {
      const Text flux = stoichiometry(*reference) * value_of(reaction->getId(), symbol.at);
      sum = product ? std::move(sum) + flux : std::move(sum) - flux;
    }
    const std::string& factor = symbol.species->isSetConversionFactor()
                                    ? symbol.species->getConversionFactor()
                                    : model_.getConversionFactor();
    return factor.empty() ? sum : value_of(factor, symbol.at) * sum;
  }

  static bool starts_as_concentration(const Symbol& symbol) {
    if (symbol.initial) return !symbol.concentration.empty();
    return symbol.species != nullptr && !symbol.species->isSetInitialAmount();
  }

  Text given_start(const std::string& id, const Symbol& symbol) {
    if (symbol.initial) return math(symbol.initial, true);
    if (!symbol.value && symbol.species == nullptr) bad_input(symbol.at, "'{}' has no initial value", id);
    // SBML leaves it undefined, but curated models rely on simulators taking 0.
    if (!symbol.value) {
      fmt::print(stderr, "stiffbench: {}:{}:{}: the species '{}' has no initial value, so it starts at 0\n",
                 file_, symbol.at.line, symbol.at.column, id);
    }
    return number_text(symbol.value.value_or(0));
  }

  void write_quantity(const std::string& id, const Symbol& symbol) {
    const bool leads = symbol.concentration_leads();
    if (symbol.species != nullptr) {
      const Text concentration = leads ? Text{symbol.concentration} : Text{symbol.name} / size_of(symbol);
      out_.add_column(fmt::format("\"[{}]\"", id), concentration, symbol.at);
      if (leads) out_.define(symbol.name, concentration * size_of(symbol), symbol.at);
      if (!leads && !symbol.concentration.empty())
        out_.define(symbol.concentration, concentration, symbol.at);
    }
    if (symbol.assignment)
      return out_.define(symbol.in_math(), math(symbol.assignment), symbol.assignment.at);
    if (symbol.species == nullptr && !symbol.varies() && !symbol.initial && !symbol.value)
      return;  // an error if used

    Text start = given_start(id, symbol);
    if (starts_as_concentration(symbol) != leads)
      start = leads ? start / size_of(symbol) : start * size_of(symbol);
    if (symbol.rate) {
      Text rate = math(symbol.rate);
      if (!leads && !symbol.concentration.empty()) {
        rate = rate * size_of(symbol);
        if (symbol.compartment->rate)
          rate = rate + Text{symbol.concentration} * math(symbol.compartment->rate);
      }
      out_.add_state(leads ? symbol.concentration : symbol.name, rate, symbol.rate.at, start,
                     symbol.start_at());
    } else if (symbol.reacts()) {
      out_.add_state(symbol.name, net_production(symbol), symbol.at, start, symbol.start_at());
    } else if (symbol.unbounded) {
      for (const auto& [name, value] : symbol.unbounded->parts(start))
        out_.add_parameter(name, value, symbol.start_at());
      out_.define(symbol.name, symbol.unbounded->whole(), symbol.at);
    } else {
      out_.add_parameter(symbol.name, start, symbol.start_at());
    }
  }

  void write_reaction(const Symbol& symbol) {
    const std::string& id = symbol.reaction->getId();
    const KineticLaw* law = symbol.reaction->getKineticLaw();
    if (!math_of(law)) bad_input(symbol.at, "the reaction '{}' has no kinetic law", id);
    std::map<std::string, std::string> locals;
    for (unsigned i = 0; i < law->getNumParameters(); ++i) {
      const Parameter& local = *law->getParameter(i);
      if (!local.isSetValue())
        bad_input(place(local), "'{}' in the reaction '{}' has no value", written_id(local), id);
      out_.add_parameter(locals[local.getId()] = fresh(id + "_" + written_id(local)),
                         number_text(local.getValue()), place(local));
    }
    out_.define(symbol.name, math(math_of(law), false, locals), place(*law));
  }

  const SbmlModel& model_;
  std::string file_;
  MathWriter writer_;
  Translation out_;
  std::map<std::string, Symbol> symbols_;
  std::vector<std::string> order_;
  std::set<std::string> invented_;
};

}  // namespace

Source import_sbml(const Source& source) {
  // libSBML fills registries of its own as it reads, and has no lock for them.
  static std::mutex one_reader;
  const std::lock_guard lock(one_reader);
  const auto document = read_sbml(source);
  return Importer(*document->getModel(), source.name).run();
}

}  // namespace stiffbench
