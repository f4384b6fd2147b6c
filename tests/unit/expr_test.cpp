#include <numbers>
#include <random>

#include "expr/build.hpp"
#include "expr/derivative.hpp"
#include "expr/functions.hpp"
#include "expr/interval.hpp"
#include "expr/stabilise.hpp"
#include "helpers.hpp"
#include "model/tape_runner.hpp"

namespace stiffbench::test {
namespace {

using testing::HasSubstr;
using Point = std::array<double, 3>;

NodeId parse(Graph& graph, const std::string& text) {
  const auto lookup = [&](const std::string& name) -> std::optional<NodeId> {
    const std::size_t index = std::string("txy").find(name);
    return name.size() == 1 && index != std::string::npos ? std::optional(graph.input(index)) : std::nullopt;
  };
  return build(graph, parse_expression(text, {"test"}), {lookup});
}

/// By the graph's constant folding, in long double: no tape is involved.
long double graph_value(Graph& graph, NodeId root, const Point& at) {
  std::unordered_map<NodeId, NodeId> values;
  for (std::size_t i = 0; i < at.size(); ++i) values[graph.input(i)] = graph.constant(at[i]);
  const NodeId folded = graph.substitute(root, values);
  return graph[folded].value;
}

/// Smooth and well conditioned on [0.5, 1.5]^3.
std::string random_expression(std::mt19937& random, int depth) {
  const std::vector<std::string> leaves{"t", "x", "y", "0.7", "2"};
  const std::vector<std::string> forms{"({0} + {1})",
                                       "({0} - {1})",
                                       "({0}*{1})",
                                       "-({0})",
                                       "({0}/(2 + ({1})^2))",
                                       "sin({0})",
                                       "tanh({0})",
                                       "sqrt(1 + ({0})^2)",
                                       "exp(cos({0}))",
                                       "log(3 + sin({0}))",
                                       "(2 + cos({0}))^sin({1})",
                                       "atan({0})",
                                       "({0}*x - {1})"};
  if (depth == 0) return leaves[random() % leaves.size()];
  const std::string left = random_expression(random, depth - 1);
  const std::string right = random_expression(random, depth - 1);
  return fmt::format(fmt::runtime(forms[random() % forms.size()]), left, right);
}

Point random_point(std::mt19937& random) {
  std::uniform_real_distribution<double> uniform(0.5, 1.5);
  return {uniform(random), uniform(random), uniform(random)};
}

void expect_gradient_matches_differences(const std::string& text, const Point& at) {
  Graph graph;
  const NodeId root = parse(graph, text);
  const auto partials = gradient(graph, root);
  for (std::size_t i = 0; i < at.size(); ++i) {
    Point above = at;
    Point below = at;
    above[i] += 1e-6;
    below[i] -= 1e-6;
    const auto difference = static_cast<double>(
        (graph_value(graph, root, above) - graph_value(graph, root, below)) / (above[i] - below[i]));
    const double exact =
        partials.contains(i) ? static_cast<double>(graph_value(graph, partials.at(i), at)) : 0;
    EXPECT_NEAR(exact, difference, 1e-8 * (1 + std::abs(exact))) << text;
  }
}

TEST(Expression, FollowsTheUsualRules) {
  const std::vector<std::pair<std::string, double>> cases{{"-2^2", -4},
                                                          {"2^3^2", 512},
                                                          {"2**-1", 0.5},
                                                          {"1 - 2 - 3", -4},
                                                          {"8/4/2", 1},
                                                          {"2*-3", -6},
                                                          {"2^-1*4", 2},
                                                          {"1.5D-3", 1.5e-3},
                                                          {".5 + 5.", 5.5},
                                                          {"1_000", 1000},
                                                          {"\u22123 \u00D7 2\u00B2", -12},
                                                          {"1e\u22122", 0.01},
                                                          {"if(1 < 2 && 3 >= 3, 4, 5)", 4},
                                                          {"max(1, 3, 2) + min(4, -1)", 2},
                                                          {"\u03C0", std::numbers::pi},
                                                          {"floor(1/0.1)", 10},
                                                          {"(1 +\n 2)", 3},
                                                          {"factorial(5)", 120},
                                                          {"1e-999", 0}};
  for (const auto& [text, value] : cases) EXPECT_EQ(evaluate_constant(text, {"test"}), value) << text;
}

TEST(Expression, MistakesGetAPlaceAndAFix) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"2 3", "f:1:3: expected an operator before '3'"},
      {"(1 + 2", "f:1:1: this '(' is never closed"},
      {"1 + 2)", "f:1:6: this ')' closes nothing"},
      {"1 +", "stops short"},
      {"0,5", "decimals with a point"},
      {"sqr(2)", "did you mean 'sqrt'?"},
      {"sin(1, 2)", "sin takes 1 argument, not 2"},
      {"1 < 2 < 3", "do not chain"},
      {"1e999", "not a number that a double can hold"},
      {"1/0", "not a finite number"},
      {std::string(100000, '(') + "1", "never closed"}};
  for (const auto& each : cases)
    EXPECT_THAT(refusal([&] { evaluate_constant(each.first, {"f", 1, 1}); }), HasSubstr(each.second));
}

TEST(Expression, NestsToAnyDepth) {
  std::string choice;
  std::string sum = "0";
  for (int k = 1; k <= 2000; ++k) {
    choice += fmt::format("if(1234 <= {0}, {0}, ", k);
    sum += fmt::format(" + {}", k);
  }
  EXPECT_EQ(evaluate_constant(choice + "0" + std::string(2000, ')'), {}), 1234);
  EXPECT_EQ(evaluate_constant(sum, {}), 2001000);
  EXPECT_EQ(evaluate_constant(std::string(100001, '-') + "1", {}), -1);
}

TEST(Expression, BoundsHoldEveryValue) {
  std::mt19937 random(7);
  std::uniform_real_distribution<double> uniform(-3, 3);
  for (int trial = 0; trial < 200; ++trial) {
    Graph graph;
    const std::string text = random_expression(random, 3);
    const NodeId root =
        parse(graph, trial % 2 == 0 ? text : "rem(abs(" + text + "), 0.7) + floor(max(x, y))/t");
    const Point centre{uniform(random), uniform(random), uniform(random)};
    const double radius = trial % 3 == 0 ? 0.01 : 1;
    std::vector<Interval> bounds;
    const auto box = [&](const Node& input) {
      return Interval(centre[input.index] - radius, centre[input.index] + radius);
    };
    enclose(graph, graph.reachable({&root, 1}), box, bounds);
    for (int sample = 0; sample < 10; ++sample) {
      Point at = centre;
      for (double& x : at) x += radius * uniform(random) / 3;
      EXPECT_GE(graph_value(graph, root, at), bounds[root].low - 1e-12) << text;
      EXPECT_LE(graph_value(graph, root, at), bounds[root].high + 1e-12) << text;
    }
  }
}

/// The values are from Taylor series and limits.
TEST(Expression, StableFormsAndTheirSlopes) {
  const std::vector<std::tuple<std::string, double, double, double>> cases{
      {"x/(exp(x) - 1)", 0, 1, -0.5},
      {"x/(exp(x) - 1)", 1e-9, 1 - 0.5e-9, -0.5 + 1e-9 / 6},
      {"x/(exp(x) - 1)", 1000, 0, 0},
      {"x/(exp(x) - 1)", -1000, 1000, -1},
      {"0.1*(25 - x)/(exp((25 - x)/10) - 1)", 25, 1, 0.05},
      {"exprel(x)", 1, std::numbers::e - 1, 1},
      {"exp(x)/(1 + exp(x))", 1000, 1, 0},
      {"1/(1 + exp(x))", 1000, 0, 0},
      {"log(1 + exp(x))", 1000, 1000, 1},
      {"x*(sqrt(x^2 + 2) - x)", 1e9, 1, 0}};
  for (const auto& [text, x, value, slope] : cases) {
    Graph graph;
    const NodeId stable = stabilise(graph, std::array{parse(graph, text)})[0];
    const Tape tape = compile(graph, std::array{stable, gradient(graph, stable).at(1)});
    std::array<double, 2> found{};
    TapeRunner(tape, kernels_for(InstructionSet::portable, 1))(std::array{0.0}, std::array{x}, found);
    EXPECT_NEAR(found[0], value, 1e-14 * std::max(1.0, value)) << text << " at " << x;
    EXPECT_NEAR(found[1], slope, 1e-14) << text << " at " << x;
  }
}

TEST(Expression, MinAndMaxKeepNaN) {
  for (const char* text : {"min(x, 1)", "min(1, x)", "max(x, 1)", "max(1, x)"}) {
    Graph graph;
    EXPECT_TRUE(std::isnan(graph_value(graph, parse(graph, text), {0, not_a_number, 0}))) << text;
  }
}

TEST(Derivative, OfEveryFunctionMatchesDifferences) {
  for (const Function& function : functions()) {
    if (function.name == "_exprel") continue;    // its second argument is a whole number
    if (function.name == "factorial") continue;  // defined on integers only
    const std::string name(function.name);
    expect_gradient_matches_differences(name + (function.arguments == 2 ? "(x, y)" : "(x)"),
                                        {0, name == "acosh" ? 1.7 : 0.7, 0.3});
  }
  for (const char* text : {"abs(x - y)", "min(x, y)*max(t, y)", "if(x < y, x^2, y^-3)", "x^2.5"})
    expect_gradient_matches_differences(text, {0.1, 0.7, 0.3});
}

TEST(Derivative, OfRandomExpressionsMatchesDifferences) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 200; ++trial) {
    const std::string text = random_expression(random, 4);
    expect_gradient_matches_differences(text, random_point(random));
  }
}

TEST(Derivative, IsZeroWhereZeroMeetsASingularity) {
  for (const char* text :
       {"x*sqrt(x^2 + y^2)", "if(x > 0, sqrt(x), 0)", "y*x^0.3", "(x^2 + y^2)^1.5", "x^(2 + y)"}) {
    Graph graph;
    for (const auto& [input, partial] : gradient(graph, parse(graph, text)))
      EXPECT_EQ(graph_value(graph, partial, {0, 0, 0}), 0) << text;
  }
}

TEST(Tape, AgreesWithTheGraphInBothPrecisions) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 100; ++trial) {
    Graph graph;
    const std::string text = random_expression(random, 4);
    const NodeId root = parse(graph, "abs(" + text + ") + if(x <= y, x, t)");
    const Tape tape = compile(graph, {&root, 1});
    const Point at = random_point(random);
    const long double expected = graph_value(graph, root, at);
    for (const InstructionSet set : supported_instruction_sets()) {
      PreciseArray t(batch_width);
      PreciseArray y(2 * batch_width);
      PreciseArray out(batch_width);
      t.hi[5] = at[0];
      y.hi[5] = at[1];
      y.hi[batch_width + 5] = at[2];
      TapeRunner runner(tape, kernels_for(set, batch_width));
      runner(t.hi, y.hi, out.hi);
      EXPECT_LT(std::abs(out.hi[5] - expected), 1e-14 * expected) << text;
      runner(t, y, out);
      EXPECT_LT(std::abs(out.hi[5] - expected + out.lo[5]), 1e-17 * expected) << text;
    }
  }
}

}  // namespace
}  // namespace stiffbench::test
