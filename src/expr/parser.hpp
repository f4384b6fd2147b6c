#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "support/error.hpp"

namespace stiffbench {

/// One step of an expression in postfix order. An operator is a call whose name is its symbol.
struct Item {
  enum class Kind { number, name, call };
  Kind kind = Kind::number;
  std::string name;
  double value = 0;
  std::size_t arguments = 0;
  int line = 0;
  int column = 0;
};

/// Flat rather than a tree, so that a sum of a million terms needs no recursion.
struct Expression {
  Location start;
  std::vector<Item> items;

  [[nodiscard]] Location where(const Item& item) const { return {start.file, item.line, item.column}; }

  /// Folds the expression: `step(item, arguments)` gives each item's value.
  template <class Value, class Step>
  Value evaluate(Step step) const {
    std::vector<Value> stack;
    for (const Item& item : items) {
      Value value = step(item, std::span(stack).last(item.arguments));
      stack.resize(stack.size() - item.arguments);
      stack.push_back(std::move(value));
    }
    return std::move(stack.back());
  }
};

/// `name = value`, or with `derivative`, `name' = value` or `dname/dt = value`.
struct Statement {
  std::string name;
  bool derivative = false;
  Location at;
  Expression value;
};

Expression parse_expression(std::string_view text, const Location& start);
std::vector<Statement> parse_statements(std::string_view text, const Location& start);

}  // namespace stiffbench
