#include "model/sbml/disguise.hpp"

#include <algorithm>
#include <functional>
#include <set>

namespace stiffbench {
namespace {

constexpr std::string_view bound_mark = "_bound_in_submodel_";
/// Of a local parameter, and of what its name means if the outer model deletes it.
constexpr std::string_view local_or_global = "local_or_global_in_submodel_";
/// Of rateOf's argument, and of the time.
constexpr std::string_view rate_by_clock = "rate_by_clock_in_submodel_";

std::string name_of(const ASTNode& node) {
  return node.getName() != nullptr ? node.getName() : "";
}

/// Operands come before their node, so that a node may be overwritten when its turn comes.
template <class Tree>
std::vector<Tree*> nodes_upwards(Tree& root) {
  std::vector<Tree*> nodes{&root};
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    for (unsigned i = 0; i < nodes[k]->getNumChildren(); ++i) nodes.push_back(nodes[k]->getChild(i));
  }
  return {nodes.rbegin(), nodes.rend()};
}

/// Changes each node of each formula in place, as a copy of a long sum would be deeply recursive.
void change_formulas(SbmlModel& model, const std::function<void(SBase& owner, ASTNode& node)>& change) {
  const std::unique_ptr<List> elements(model.getAllElements());
  while (elements->getSize() > 0) {
    SBase& element = *static_cast<SBase*>(elements->remove(0));
    if (element.getMath() == nullptr) continue;
    for (ASTNode* node : nodes_upwards(*const_cast<ASTNode*>(element.getMath()))) change(element, *node);
  }
}

ASTNode make_node(ASTNodeType_t type, std::string_view name, const std::vector<ASTNode>& operands = {}) {
  ASTNode node(type);
  if (!name.empty()) node.setName(std::string(name).c_str());
  for (const ASTNode& operand : operands) node.addChild(operand.deepCopy());
  return node;
}

bool is_disguise(const ASTNode& node, std::string_view name) {
  return node.getType() == AST_FUNCTION && node.getNumChildren() == 2 && name_of(node) == name;
}

/// Flattening has turned x into x / factor if it was replaced with a conversion, and the time into time / k.
/// The rate of x by the submodel's time is then rateOf(x) / factor / (1 / k).
ASTNode converted_rate(ASTNode quantity, ASTNode clock) {
  ASTNode* x = &quantity;
  while (x->getType() == AST_DIVIDE && x->getNumChildren() == 2) x = x->getChild(0);
  *x = make_node(AST_FUNCTION_RATE_OF, "rateOf", {*x});
  if (clock.getType() == AST_NAME_TIME) return quantity;
  ASTNode one(AST_INTEGER);
  one.setValue(1);
  for (ASTNode* node : nodes_upwards(clock)) {
    if (node->getType() == AST_NAME_TIME) *node = one;
  }
  return make_node(AST_DIVIDE, "", {quantity, clock});
}

}  // namespace

void disguise(SbmlModel& definition) {
  const auto marked = [](const std::string& id) { return id + std::string(bound_mark); };
  for (unsigned i = 0; i < definition.getNumFunctionDefinitions(); ++i) {
    const FunctionDefinition& function = *definition.getFunctionDefinition(i);
    if (function.getMath() == nullptr) continue;
    std::set<std::string> arguments;
    for (unsigned j = 0; j < function.getNumArguments(); ++j)
      arguments.insert(name_of(*function.getArgument(j)));
    for (ASTNode* node : nodes_upwards(*const_cast<ASTNode*>(function.getMath()))) {
      if (node->getType() == AST_NAME && arguments.contains(name_of(*node)))
        node->setName(marked(name_of(*node)).c_str());
    }
  }
  change_formulas(definition, [&](SBase& owner, ASTNode& node) {
    const auto* law = dynamic_cast<const KineticLaw*>(&owner);
    if (node.getType() == AST_NAME && law != nullptr && law->getParameter(name_of(node)) != nullptr) {
      node = make_node(AST_FUNCTION, local_or_global, {make_node(AST_NAME, marked(name_of(node))), node});
    } else if (node.getType() == AST_FUNCTION_RATE_OF && node.getNumChildren() == 1) {
      node = make_node(AST_FUNCTION, rate_by_clock, {*node.getChild(0), make_node(AST_NAME_TIME, "time")});
    }
  });
  for (unsigned i = 0; i < definition.getNumReactions(); ++i) {
    KineticLaw* law = definition.getReaction(i)->getKineticLaw();
    for (unsigned j = 0; law != nullptr && j < law->getNumParameters(); ++j)
      law->getParameter(j)->setId(marked(law->getParameter(j)->getId()));
  }
}

void uncover(SbmlModel& model) {
  change_formulas(model, [](SBase& owner, ASTNode& node) {
    if (is_disguise(node, rate_by_clock)) node = converted_rate(*node.getChild(0), *node.getChild(1));
    const auto* law = dynamic_cast<const KineticLaw*>(&owner);
    if (law == nullptr || !is_disguise(node, local_or_global)) return;
    const std::string local = name_of(*node.getChild(0));
    const bool deleted = local.ends_with(bound_mark) && law->getParameter(local) == nullptr;
    node = ASTNode(*node.getChild(deleted ? 1 : 0));
  });
}

std::string written_id(const Parameter& local) {
  const std::string& id = local.getId();
  return id.ends_with(bound_mark) ? id.substr(0, id.size() - bound_mark.size()) : id;
}

bool reads_clock(const FunctionDefinition& function) {
  if (function.getMath() == nullptr) return false;
  return std::ranges::any_of(nodes_upwards(*function.getMath()), [](const ASTNode* node) {
    return node->getType() == AST_NAME_TIME || node->getType() == AST_FUNCTION_RATE_OF;
  });
}

}  // namespace stiffbench
