#include "scheme/formula.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

#include "expr/build.hpp"
#include "lanes/kernels.hpp"
#include "scheme/plan_builder.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t most_statements = 500;
constexpr std::size_t most_operations = 5000;
constexpr std::size_t most_terms = 500;
constexpr int highest_power = 32;

const std::vector<std::string> built_in_names{"y", "h", "Z", "I", "f0", "N0", "ft", "pi"};

struct Value {
  enum class Type { scalar, matrix, vector };
  Type type = Type::scalar;
  Sum terms = {};
};
using Type = Value::Type;

std::string describe(const Value& value) {
  if (value.type == Type::scalar) return "a number";
  return value.type == Type::matrix ? "a matrix" : "a vector";
}

Value number(long double x) {
  Value value;
  accumulate(value.terms, {x});
  return value;
}

Value vector(VectorId id, int power = 0) {
  return {Type::vector, {{.power = power, .vector = id}}};
}

std::optional<long double> as_constant(const Value& value) {
  if (value.type != Type::scalar || value.terms.size() > 1) return std::nullopt;
  if (value.terms.empty()) return 0;
  return value.terms[0].power == 0 ? std::optional(value.terms[0].coefficient) : std::nullopt;
}

/// g, if the terms are g*Z.
std::optional<double> multiple_of_z(const Sum& terms) {
  if (terms.empty()) return 0;
  if (terms.size() > 1 || terms[0].power != 0 || terms[0].factors != std::vector{Factor{Factor::Kind::z}})
    return std::nullopt;
  return static_cast<double>(terms[0].coefficient);
}

/// Evaluates a formula symbolically. Values stay sums of terms until a vector is needed, which lets the plan
/// merge the phi functions of one argument.
class Compiler {
 public:
  Compiler(const std::vector<Statement>& statements, const Constants& constants, Location at, bool autonomous)
      : constants_(constants), at_(std::move(at)), autonomous_(autonomous) {
    if (statements.size() > most_statements)
      bad_input(at_, "a formula may have {} lines at most", most_statements);
    for (const std::string& word : built_in_names) {
      if (const auto* constant = constants.find(word))
        bad_input(constant->at, "'{}' has a meaning of its own in a formula; choose another name", word);
    }
    for (const Statement& statement : statements) {
      if (const auto* constant = constants.find(statement.name))
        bad_input(statement.at, "'{}' is also a constant, on line {}; rename one", statement.name,
                  constant->at.line);
      if (statement.derivative)
        bad_input(statement.at, "a formula has no derivatives; the new state is y1 = ...");
      if (std::ranges::count(built_in_names, statement.name) > 0) {
        bad_input(statement.at, "'{}' has a meaning of its own; choose another name (the new state is y1)",
                  statement.name);
      }
      const auto [first, added] = statements_.try_emplace(statement.name, &statement);
      if (!added)
        bad_input(statement.at, "'{}' is defined twice, first on line {}; rename one", statement.name,
                  first->second->at.line);
    }
    if (!statements_.contains("y1")) bad_input(at_, "the formula must define the new state, y1 = ...");
    for (const Statement& statement : statements) defined(statement);
  }

  Plan finish(const std::vector<Expression>& interpolant) {
    const auto output = [&](const std::string& name) {
      at_ = statements_.at(name)->at;
      return builder_.compute(expect_vector(values_.at(name), name));
    };
    const VectorId result = output("y1");
    if (values_.contains("err") && output("err") == 0)
      bad_input(at_, "err is y itself, which estimates no error");
    const auto error = values_.contains("err") ? std::optional(output("err")) : std::nullopt;
    std::vector<VectorId> terms;
    terms.reserve(interpolant.size());
    for (const Expression& term : interpolant)
      terms.push_back(builder_.compute(expect_vector(evaluate(term), "a term of the interpolant")));
    return builder_.finish(result, error, std::move(terms));
  }

 private:
  Value evaluate(const Expression& expression) {
    return expression.evaluate<Value>([&](const Item& item, std::span<Value> arguments) {
      at_ = expression.where(item);
      return within_limits(step(item, arguments));
    });
  }

  Value defined(const Statement& statement) {
    if (const auto known = values_.find(statement.name); known != values_.end()) return known->second;
    if (!open_.insert(statement.name).second) {
      bad_input(statement.at,
                "'{}' depends on itself in a cycle; an implicit scheme needs a tableau, A and b",
                statement.name);
    }
    Value value = evaluate(statement.value);
    if (value.type == Type::vector && !value.terms.empty()) value = vector(builder_.compute(value.terms));
    return values_[statement.name] = value;
  }

  [[nodiscard]] Value within_limits(Value value) const {
    for (const Monomial& term : value.terms) {
      if (!std::isfinite(static_cast<double>(term.coefficient)))
        bad_input(at_, "this coefficient is not a finite number");
      if (std::abs(term.power) > highest_power || term.factors.size() > highest_power) {
        bad_input(at_, "powers may reach {} at most", highest_power);
      }
    }
    if (value.terms.size() > most_terms || builder_.size() > most_operations) {
      bad_input(at_, "a formula may have {} terms in a sum and {} operations at most", most_terms,
                most_operations);
    }
    return value;
  }

  Value step(const Item& item, std::span<Value> x) {
    if (item.kind == Item::Kind::number) return number(item.value);
    if (item.kind == Item::Kind::name) return name(item.name);
    const std::string& op = item.name;
    if (op == "+") return add(x[0], x[1], 1);
    if (op == "-") return x.size() == 1 ? multiply(number(-1), x[0]) : add(x[0], x[1], -1);
    if (op == "*") return multiply(x[0], x[1]);
    if (op == "/") return multiply(reciprocal(x[1]), x[0]);
    if (op == "^") return power(x[0], x[1]);
    if (op == "f" || op == "N" || op == "D" || op == "R") return stage(op, x);
    if (op == "inv" && x.size() == 1) return inverse(x[0]);
    if (op == "pinv") return pseudo_inverse(x);
    if (op.starts_with("phi") || op.starts_with("\u03C6") || (op == "exp" && x[0].type != Type::scalar))
      return phi(op, x);
    return constant_function(op, x);
  }

  Value name(const std::string& word) {
    if (const auto found = statements_.find(word); found != statements_.end()) return defined(*found->second);
    if (const auto* constant = constants_.find(word)) return number(constant->value);
    if (word == "y") return vector(0);
    if (word == "h") return {Type::scalar, {{.power = 1}}};
    if (word == "pi") return number(std::numbers::pi);
    if (word == "I") return {Type::matrix, {{}}};
    if (word == "Z") return {Type::matrix, {{.factors = {{Factor::Kind::z}}}}};
    if (word == "f0") return vector(builder_.rhs(0, vector(0).terms));
    if (word == "N0") return nonlinear_part(0, vector(0));
    if (word == "ft")
      return autonomous_ ? Value{Type::vector} : vector(builder_.emit({Operation::Kind::time_derivative}));
    if (word == "L" || word == "J")
      bad_input(at_, "unknown name '{}'; the Jacobian appears as Z = h*L", word);
    std::vector<std::string> known = constants_.names();
    known.insert(known.begin(), built_in_names.begin(), built_in_names.end());
    for (const auto& [other, statement] : statements_) known.push_back(other);
    bad_input(at_, "unknown name '{}'{}", word, suggest(word, known, "names"));
  }

  [[nodiscard]] Value add(Value a, const Value& b, int sign) const {
    if ((a.type == Type::vector) != (b.type == Type::vector)) {
      bad_input(at_, "cannot add {} and {}; is a vector such as y or f0 missing from a product?", describe(a),
                describe(b));
    }
    a.type = std::max(a.type, b.type);  // a number beside a matrix is that multiple of I
    for (Monomial term : b.terms) {
      term.coefficient *= sign;
      accumulate(a.terms, term);
    }
    return a;
  }

  Value multiply(const Value& a, const Value& b) {
    if (a.type == Type::vector && b.type == Type::scalar) return multiply(b, a);
    if (a.type == Type::vector) {
      bad_input(at_, "cannot multiply a vector times {}; write number*matrix*vector, as in h*phi1(Z)*f0",
                describe(b));
    }
    const bool acts = a.type == Type::matrix && b.type == Type::vector && !b.terms.empty();
    const bool simple = b.terms.size() == 1 && b.terms[0].factors.empty();
    const Sum operand = acts && !simple ? vector(builder_.compute(b.terms)).terms : b.terms;
    Value product{std::max(a.type, b.type)};
    for (const Monomial& left : a.terms) {
      for (const Monomial& right : operand) {
        Monomial term{left.coefficient * right.coefficient, left.power + right.power, left.factors,
                      right.vector};
        term.factors.insert(term.factors.end(), right.factors.begin(), right.factors.end());
        for (; acts && term.factors.size() > 1; term.factors.pop_back()) {
          term.vector = builder_.compute({{.factors = {term.factors.back()}, .vector = term.vector}});
        }
        accumulate(product.terms, term);
      }
      product = within_limits(std::move(product));
    }
    return product;
  }

  [[nodiscard]] Value reciprocal(const Value& x) const {
    if (x.type == Type::matrix)
      bad_input(at_, "cannot divide by a matrix, as Z may be singular; use phi1(Z), inv(I - g*Z) or pinv(Z)");
    if (x.type == Type::vector || x.terms.size() != 1)
      bad_input(at_, "a divisor must be a nonzero number or a power of h");
    return {Type::scalar, {{1 / x.terms[0].coefficient, -x.terms[0].power}}};
  }

  Value power(const Value& base, const Value& exponent) {
    const auto p = as_constant(exponent);
    if (const auto x = as_constant(base); x && p) return number(std::pow(*x, *p));
    if (base.type == Type::vector) bad_input(at_, "a vector has no powers");
    if (!p || *p != std::round(*p) || std::abs(*p) > highest_power) {
      bad_input(at_, "a power of h or of a matrix must be a whole number up to {}", highest_power);
    }
    const Value factor = *p >= 0 ? base : base.type == Type::matrix ? inverse(base) : reciprocal(base);
    Value result = number(1);
    for (int i = 0; i < std::abs(*p); ++i) result = multiply(result, factor);
    return result;
  }

  [[nodiscard]] const Sum& expect_vector(const Value& value, const std::string& what) const {
    if (value.type != Type::vector) bad_input(at_, "{} must be a vector, but is {}", what, describe(value));
    return value.terms;
  }

  Value times_l(const Value& u) {
    if (u.terms.empty()) return u;
    return vector(builder_.emit({Operation::Kind::multiply, 0, {builder_.compute(u.terms)}}));
  }

  Value nonlinear_part(double c, const Value& u) {
    const Value f = vector(builder_.rhs(c, u.terms));
    return vector(builder_.compute(add(f, times_l(u), -1).terms));
  }

  Value stage(const std::string& op, std::span<Value> x) {
    const auto node = x.size() == 2 ? as_constant(x[0]) : std::nullopt;
    if (!node) bad_input(at_, "write {0}(c, u) with a number c and a vector u, as in {0}(1/2, a)", op);
    const auto c = static_cast<double>(*node);
    const Value u = vector(builder_.compute(expect_vector(x[1], "the second argument")));
    if (op == "N") return nonlinear_part(c, u);
    Value result = vector(builder_.rhs(c, u.terms));
    if (op == "f") return result;
    result = add(result, name("f0"), -1);
    result = add(result, times_l(add(u, vector(0), -1)), -1);
    if (op == "R") result = add(result, multiply({Type::scalar, {{c, 1}}}, name("ft")), -1);
    return vector(builder_.compute(result.terms));
  }

  [[nodiscard]] Value phi(const std::string& op, std::span<Value> x) const {
    const auto k = static_cast<std::size_t>(op == "exp" ? 0 : op.back() - '0');
    if (op != "exp" && (k > highest_phi || op.size() != (op[0] == 'p' ? 4U : 3U))) {
      bad_input(at_, "unknown function '{}'; there are exp and phi1 to phi{}", op, highest_phi);
    }
    const auto g = x.size() == 1 && x[0].type != Type::vector ? multiple_of_z(x[0].terms) : std::nullopt;
    if (!g)
      bad_input(at_, "the argument of {} must be a number times Z, such as Z/2 (Z holds the h already)", op);
    if (*g == 0) return {Type::matrix, {{1 / std::tgamma(k + 1.0L)}}};
    return {Type::matrix, {{.factors = {{Factor::Kind::phi, *g, k}}}}};
  }

  [[nodiscard]] Value inverse(const Value& x) const {
    Sum rest = x.terms;
    const auto identity =
        std::ranges::find_if(rest, [](const Monomial& m) { return m.power == 0 && m.factors.empty(); });
    const long double scale = identity != rest.end() ? identity->coefficient : 0;
    if (identity != rest.end()) rest.erase(identity);
    const auto g = multiple_of_z(rest);
    if (x.type == Type::vector || scale == 0 || !g)
      bad_input(at_, "the argument of inv must be I - g*Z with a number g");
    if (*g == 0) return {Type::matrix, {{1 / scale}}};
    return {Type::matrix, {{1 / scale, 0, {{Factor::Kind::inverse, static_cast<double>(-*g / scale)}}}}};
  }

  /// pinv(g Z) is pinv(Z)/g, as the cutoff is relative. So one decomposition serves a whole step.
  [[nodiscard]] Value pseudo_inverse(std::span<Value> x) const {
    const auto g = x.size() == 1 && x[0].type != Type::vector ? multiple_of_z(x[0].terms) : std::nullopt;
    if (!g) bad_input(at_, "the argument of pinv must be a number times Z, such as Z/2");
    if (*g == 0) return {Type::matrix};
    return {Type::matrix, {{1.0L / *g, 0, {{Factor::Kind::pseudo_inverse}}}}};
  }

  [[nodiscard]] Value constant_function(const std::string& op, std::span<Value> x) const {
    Graph graph;
    std::vector<NodeId> arguments;
    for (const Value& value : x) {
      const auto constant = as_constant(value);
      if (!constant) {
        bad_input(at_, "'{}' cannot be applied to h, a matrix or a vector{}", op,
                  suggest(op,
                          {"f", "N", "D", "R", "exp", "phi1", "phi2", "phi3", "phi4", "phi5", "phi6", "inv",
                           "pinv"},
                          "the functions that can"));
      }
      arguments.push_back(graph.constant(*constant));
    }
    const NodeId result = apply_standard(graph, op, arguments, at_);
    return number(graph[result].value);
  }

  const Constants& constants_;
  Location at_;  // of what is being evaluated
  bool autonomous_;
  PlanBuilder builder_;
  std::map<std::string, const Statement*> statements_;
  std::map<std::string, Value> values_;
  std::set<std::string> open_;
};

}  // namespace

Plan compile_formula(const std::vector<Statement>& statements, const std::vector<Expression>& interpolant,
                     const Constants& constants, const Location& at, bool autonomous) {
  return Compiler(statements, constants, at, autonomous).finish(interpolant);
}

}  // namespace stiffbench
