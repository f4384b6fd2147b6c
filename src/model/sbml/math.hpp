#pragma once

#include <functional>
#include <map>
#include <string>

#include "model/sbml/document.hpp"

namespace stiffbench {

/// An expression of the model language, and how tightly its outermost operator binds.
struct Text {
  enum class Level { logic, sum, product, power, atom };
  std::string text;
  Level level = Level::atom;

  /// In brackets unless it binds at least this tightly.
  [[nodiscard]] std::string within(Level needed) const { return level < needed ? "(" + text + ")" : text; }
};

Text number_text(double value);
Text operator+(Text a, const Text& b);
Text operator-(Text a, const Text& b);
Text operator*(const Text& a, const Text& b);
Text operator/(const Text& a, const Text& b);

/// How identifiers are written where a piece of MathML stands.
struct Identifiers {
  std::function<Text(const std::string& id)> value;
  std::function<Text(const std::string& id)> rate;
};

/// Writes MathML in the model language, with function definitions expanded.
class MathWriter {
 public:
  MathWriter(const SbmlModel& model, std::string file) : model_(model), file_(std::move(file)) {}
  Text write(const ASTNode& math, const Identifiers& identifiers);

 private:
  /// The arguments of the function being expanded, with the context of its caller.
  struct Context {
    const Identifiers& identifiers;
    std::map<std::string, const ASTNode*> arguments;
    const Context* caller;
  };

  Text write(const ASTNode& node, const Context& context);
  Text leaf_or_operation(const ASTNode& node, const Context& context);
  Text expand(const ASTNode& call, const Context& context);
  Text rate_of(const ASTNode& node, const Context& context);
  [[nodiscard]] Text operation(const ASTNode& node, const std::vector<Text>& x) const;

  const SbmlModel& model_;
  std::string file_;
  int depth_ = 0;
  std::size_t nodes_ = 0;
};

}  // namespace stiffbench
