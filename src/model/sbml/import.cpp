// Turns an SBML model into a model file. A species' identifier names its amount there, and <id>_conc its
// concentration, which is what the identifier means in MathML unless the species has only substance units.
#include "model/sbml/import.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>

#include "model/sbml/math.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

std::string toml_string(std::string_view text) {
  std::string result = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') result += '\\';
    result += static_cast<unsigned char>(c) < 32 || c == 127 ? ' ' : c;
  }
  return result + '"';
}

/// Anything with an identifier that MathML can name.
struct Symbol {
  std::string name;             // in the model file
  std::optional<double> value;  // as the attributes give it
  const Species* species = nullptr;
  std::string concentration;  // its name, if MathML means the concentration
  std::string start;          // the name of the initial concentration, once it is needed
  const ASTNode* initial = nullptr;
  const ASTNode* assignment = nullptr;
  const ASTNode* rate = nullptr;
  bool is_reaction = false;
  std::vector<std::tuple<const Reaction*, const SpeciesReference*, bool>> changes;  // true for a product

  [[nodiscard]] const std::string& in_math() const { return concentration.empty() ? name : concentration; }
  [[nodiscard]] bool reacts() const {
    return species != nullptr && !species->getBoundaryCondition() && !species->getConstant();
  }
};

class Importer {
 public:
  Importer(const SbmlModel& model, std::string file)
      : model_(model), file_(std::move(file)), writer_(model, file_) {
    declare_all();
    choose_names();
    attach_math();
  }

  std::string run() {
    for (const std::string& id : order_) {
      Symbol& symbol = symbols_.at(id);
      symbol.is_reaction ? write_reaction(*model_.getReaction(id)) : write_quantity(id, symbol);
    }
    if (initial_.empty()) add_state(fresh("elapsed"), {"1"}, {"0"});  // rules alone still follow the time
    const std::string description = model_.isSetName() ? model_.getName() : model_.getId();
    return fmt::format(
        "name = {}\ndescription = {}\n# SBML has no time span: pass --span, or add a line such as span = [0, "
        "100]\n"
        "equations = \"\"\"\n{}{}\"\"\"\n\n[parameters]\n{}\n[initial]\n{}\n[columns]\n{}{}",
        toml_string(std::filesystem::path(file_).stem().string()), toml_string(description), definitions_,
        derivatives_, parameters_, initial_, columns_, grid_table());
  }

 private:
  Symbol& declare(const std::string& id, bool has_value, double value) {
    const auto [entry, added] = symbols_.try_emplace(id);
    if (!added || id.empty()) bad_input("{}: the identifier '{}' is empty or used twice", file_, id);
    order_.push_back(id);
    if (has_value) entry->second.value = value;
    return entry->second;
  }

  Symbol& find(const std::string& id) {
    const auto found = symbols_.find(id);
    if (found == symbols_.end()) bad_input("{}: the identifier '{}' is used but not defined", file_, id);
    return found->second;
  }

  void declare_all() {
    for (unsigned i = 0; i < model_.getNumCompartments(); ++i) {
      const Compartment& c = *model_.getCompartment(i);
      declare(c.getId(), true, c.isSetSize() ? c.getSize() : 1);
    }
    for (unsigned i = 0; i < model_.getNumSpecies(); ++i) {
      const Species& s = *model_.getSpecies(i);
      const bool amount = s.isSetInitialAmount();
      declare(s.getId(), amount || s.isSetInitialConcentration(),
              amount ? s.getInitialAmount() : s.getInitialConcentration())
          .species = &s;
    }
    for (unsigned i = 0; i < model_.getNumParameters(); ++i) {
      const Parameter& p = *model_.getParameter(i);
      declare(p.getId(), p.isSetValue(), p.getValue());
    }
    for (unsigned i = 0; i < model_.getNumReactions(); ++i) {
      const Reaction& reaction = *model_.getReaction(i);
      declare(reaction.getId(), true, 0).is_reaction = true;
      for (unsigned j = 0; j < reaction.getNumReactants(); ++j)
        declare_change(reaction, *reaction.getReactant(j), false);
      for (unsigned j = 0; j < reaction.getNumProducts(); ++j)
        declare_change(reaction, *reaction.getProduct(j), true);
    }
  }

  void declare_change(const Reaction& reaction, const SpeciesReference& reference, bool product) {
    find(reference.getSpecies()).changes.emplace_back(&reaction, &reference, product);
    if (!reference.isSetId()) return;
    Symbol& symbol =
        declare(reference.getId(), !std::isnan(reference.getStoichiometry()), reference.getStoichiometry());
    if (reference.isSetStoichiometryMath()) symbol.assignment = reference.getStoichiometryMath()->getMath();
  }

  std::string fresh(std::string name) {
    while (symbols_.contains(name) || !invented_.insert(name).second) name += '_';
    return name;
  }

  void choose_names() {
    for (auto& [id, symbol] : symbols_) {
      symbol.name = id == "t" || id == "pi" ? fresh(id) : id;
      if (symbol.name != id) columns_ += fmt::format("{} = \"{}\"\n", id, symbol.name);
      if (symbol.species == nullptr) continue;
      const Compartment* compartment = model_.getCompartment(symbol.species->getCompartment());
      if (compartment == nullptr) bad_input("{}: the species '{}' is in no known compartment", file_, id);
      const bool point = compartment->getSpatialDimensionsAsDouble() == 0 && !compartment->isSetSize();
      if (!symbol.species->getHasOnlySubstanceUnits() && !point) symbol.concentration = fresh(id + "_conc");
    }
  }

  void attach_math() {
    for (unsigned i = 0; i < model_.getNumInitialAssignments(); ++i) {
      find(model_.getInitialAssignment(i)->getSymbol()).initial = model_.getInitialAssignment(i)->getMath();
    }
    for (unsigned i = 0; i < model_.getNumRules(); ++i) {
      const Rule& rule = *model_.getRule(i);
      if (rule.getMath() == nullptr) continue;
      Symbol& symbol = find(rule.getVariable());
      if (symbol.rate != nullptr || symbol.assignment != nullptr ||
          (symbol.reacts() && !symbol.changes.empty())) {
        bad_input("{}: '{}' is set by a rule, and by another rule or a reaction too", file_,
                  rule.getVariable());
      }
      (rule.isRate() ? symbol.rate : symbol.assignment) = rule.getMath();
    }
  }

  Text size_of(const Symbol& symbol) { return {find(symbol.species->getCompartment()).name}; }

  Text value_of(const std::string& id) {
    const Symbol& symbol = find(id);
    if (!symbol.value && symbol.species == nullptr && symbol.initial == nullptr &&
        symbol.assignment == nullptr)
      bad_input("{}: '{}' has no value", file_, id);
    return {symbol.in_math()};
  }

  /// A given concentration is used as it stands: dividing the amount by the size again would round it, and
  /// would be circular if the size depends on it.
  Text start_value_of(const std::string& id) {
    Symbol& symbol = find(id);
    if (symbol.concentration.empty() || symbol.assignment != nullptr || !starts_as_concentration(symbol))
      return value_of(id);
    if (symbol.start.empty()) {
      symbol.start = fresh(id + "_start");
      add_parameter(symbol.start, given_start(id, symbol));
    }
    return {symbol.start};
  }

  Text rate_of(const std::string& id) {
    const Symbol& symbol = find(id);
    if (symbol.rate != nullptr) return math(*symbol.rate);
    if (symbol.assignment != nullptr || symbol.is_reaction)
      bad_input("{}: rateOf cannot be applied to '{}', which is computed", file_, id);
    Text amount_rate = symbol.reacts() ? net_production(symbol) : Text{"0"};
    if (symbol.concentration.empty()) return amount_rate;
    const Text growth = rate_of(symbol.species->getCompartment());
    return (growth.text == "0" ? amount_rate : amount_rate - Text{symbol.concentration} * growth) /
           size_of(symbol);
  }

  Text math(const ASTNode& node, bool at_start = false,
            const std::map<std::string, std::string>& locals = {}) {
    const auto value = [&](const std::string& id) {
      if (locals.contains(id)) return Text{locals.at(id)};
      return at_start ? start_value_of(id) : value_of(id);
    };
    return writer_.write(
        node, {value, [&](const std::string& id) { return locals.contains(id) ? Text{"0"} : rate_of(id); }});
  }

  Text stoichiometry(const SpeciesReference& reference) {
    if (reference.isSetId()) return value_of(reference.getId());
    const ASTNode* formula =
        reference.isSetStoichiometryMath() ? reference.getStoichiometryMath()->getMath() : nullptr;
    if (formula != nullptr) return math(*formula);
    if (std::isnan(reference.getStoichiometry()))
      bad_input("{}: a stoichiometry of '{}' has no value", file_, reference.getSpecies());
    const Text numerator = number_text(reference.getStoichiometry());
    return reference.getDenominator() == 1 ? numerator : numerator / number_text(reference.getDenominator());
  }

  Text net_production(const Symbol& symbol) {
    Text sum{"0"};
    for (const auto& [reaction, reference, product] : symbol.changes) {
      const Text flux = stoichiometry(*reference) * value_of(reaction->getId());
      sum = product ? std::move(sum) + flux : std::move(sum) - flux;
    }
    const std::string& factor = symbol.species->isSetConversionFactor()
                                    ? symbol.species->getConversionFactor()
                                    : model_.getConversionFactor();
    return factor.empty() ? sum : value_of(factor) * sum;
  }

  static bool starts_as_concentration(const Symbol& symbol) {
    if (symbol.initial != nullptr) return !symbol.concentration.empty();
    return symbol.species != nullptr && !symbol.species->isSetInitialAmount();
  }

  Text given_start(const std::string& id, const Symbol& symbol) {
    if (symbol.initial != nullptr) return math(*symbol.initial, true);
    if (!symbol.value && symbol.species == nullptr) bad_input("{}: '{}' has no initial value", file_, id);
    // SBML leaves it undefined, but curated models rely on simulators taking 0.
    if (!symbol.value)
      fmt::print(stderr, "stiffbench: {}: the species '{}' has no initial value, so it starts at 0\n", file_,
                 id);
    return number_text(symbol.value.value_or(0));
  }

  void write_quantity(const std::string& id, const Symbol& symbol) {
    // A rule acts on what MathML means by the identifier; reactions act on the amount.
    const bool concentration_leads =
        !symbol.concentration.empty() && (symbol.assignment != nullptr || symbol.rate != nullptr);
    if (symbol.species != nullptr) {
      const Text concentration =
          concentration_leads ? Text{symbol.concentration} : Text{symbol.name} / size_of(symbol);
      columns_ += fmt::format("\"[{}]\" = \"{}\"\n", id, concentration.text);
      if (concentration_leads) define(symbol.name, concentration * size_of(symbol));
      if (!concentration_leads && !symbol.concentration.empty()) define(symbol.concentration, concentration);
    }
    if (symbol.assignment != nullptr) return define(symbol.in_math(), math(*symbol.assignment));
    if (symbol.species == nullptr && symbol.rate == nullptr && symbol.initial == nullptr && !symbol.value)
      return;  // an error if used

    Text start = given_start(id, symbol);
    if (starts_as_concentration(symbol) != concentration_leads)
      start = concentration_leads ? start / size_of(symbol) : start * size_of(symbol);
    if (symbol.rate != nullptr) return add_state(symbol.in_math(), math(*symbol.rate), start);
    symbol.reacts() ? add_state(symbol.name, net_production(symbol), start)
                    : add_parameter(symbol.name, start);
  }

  void write_reaction(const Reaction& reaction) {
    const KineticLaw* law = reaction.getKineticLaw();
    if (law == nullptr || law->getMath() == nullptr)
      bad_input("{}: the reaction '{}' has no kinetic law", file_, reaction.getId());
    std::map<std::string, std::string> locals;
    for (unsigned i = 0; i < law->getNumParameters(); ++i) {
      const Parameter& local = *law->getParameter(i);
      if (!local.isSetValue())
        bad_input("{}: '{}' in the reaction '{}' has no value", file_, local.getId(), reaction.getId());
      add_parameter(locals[local.getId()] = fresh(reaction.getId() + "_" + local.getId()),
                    number_text(local.getValue()));
    }
    define(find(reaction.getId()).name, math(*law->getMath(), false, locals));
  }

  /// Amounts in moles can be far below the usual absolute tolerance, which then has to follow them.
  std::string grid_table() {
    double largest = 0;
    for (const auto& [id, symbol] : symbols_) {
      if (symbol.species == nullptr || !symbol.reacts() || !symbol.value) continue;
      const double size = find(symbol.species->getCompartment()).value.value_or(1);
      largest =
          std::max(largest, std::abs(*symbol.value) * (symbol.species->isSetInitialAmount() ? 1 : size));
    }
    return largest > 1e-290 && largest < 0.1 ? fmt::format("\n[grid]\natol = {:.0e}\n", 1e-10 * largest) : "";
  }

  static std::string row(const std::string& name, const Text& value) {
    const bool plain = value.text.find_first_not_of("0123456789.e+-") == std::string::npos;
    return fmt::format("{} = {}\n", name, plain ? value.text : toml_string(value.text));
  }
  void define(const std::string& name, const Text& value) {
    definitions_ += fmt::format("{} = {}\n", name, value.text);
  }
  void add_parameter(const std::string& name, const Text& value) { parameters_ += row(name, value); }
  void add_state(const std::string& name, const Text& rate, const Text& start) {
    derivatives_ += fmt::format("{}' = {}\n", name, rate.text);
    initial_ += row(name, start);
  }

  const SbmlModel& model_;
  std::string file_;
  MathWriter writer_;
  std::map<std::string, Symbol> symbols_;
  std::vector<std::string> order_;
  std::set<std::string> invented_;
  // The parts of the model file.
  std::string definitions_;
  std::string derivatives_;
  std::string parameters_;
  std::string initial_;
  std::string columns_;
};

}  // namespace

std::string import_sbml(const Source& source) {
  const auto document = read_sbml(source);
  return Importer(*document->getModel(), source.name).run();
}

}  // namespace stiffbench
