#include <fstream>
#include <nlohmann/json.hpp>

#include "helpers.hpp"
#include "reference/gradient_reference.hpp"
#include "stiffbench/stiffbench.hpp"
#include "support/least_squares.hpp"

namespace stiffbench::test {
namespace {

using Names = std::vector<std::string>;

Model tangent_system_of(const Model& model, const Names& by, bool holds_l = false,
                        const Overrides& overrides = {}) {
  return load_tangent_system(model, overrides, find_directions(model, by), holds_l);
}

/// By direction and state. NaN if the step fails.
Vector step_derivative(const Model& model, Backend& backend, const std::string& scheme, double t, double h,
                       const Vector& y, JacobianChoice jacobian = JacobianChoice::step) {
  const Model& system = backend.model();
  const Reference ends{y, y, {}, {}, {}};
  const TangentPair pair(model, *tangent_of(system), ends, 0);
  Vector start(system.size());
  pair.start(start, 1);
  const Step step = take_step(backend, built_in_scheme(scheme), t, h, start, {jacobian});
  Vector derivative(system.size() - model.size(), not_a_number);
  if (step.status == Status::ok) pair.read(step.y, 1, derivative);
  return derivative;
}

GradientReference flow_derivatives(const Model& model, const Names& by, const Vector& times,
                                   const Overrides& overrides = {}) {
  const Model system = tangent_system_of(model, by, false, overrides);
  return GradientFlow(model, system).find({model, times, 1, trace_solution(model)});
}

nlohmann::json gradient_data() {
  return nlohmann::json::parse(std::ifstream(std::string(TEST_DATA) + "/gradients.json"));
}

/// Calls `check(derivative, expected, tolerance, y, label)` for each value of the data on each back end.
template <class Backends, class Check>
std::size_t check_gradient_data(Backends backends_of, Check check) {
  std::size_t values = 0;
  for (const auto& group : gradient_data()) {
    const Model model = model_from(group["model"]);
    Names by;
    for (std::size_t j = 0; j < 3; ++j) by.push_back(group["cases"][j]["by"]);
    for (const char* mode : {"schemes", "schemes_holding_l"}) {
      const Model system = tangent_system_of(model, by, mode != std::string("schemes"));
      for (const auto& [where, backend] : backends_of(system)) {
        for (const auto& each : group["cases"]) {
          const auto j = static_cast<std::size_t>(
              std::ranges::find(by, each["by"].template get<std::string>()) - by.begin());
          for (const auto& scheme : each[mode].items()) {
            const Vector all =
                step_derivative(model, *backend, scheme.key(), each["t"], each["h"], each["y"]);
            check(block(all, j, model.size()), scheme.value()["dy1"].template get<Vector>(),
                  scheme.value()["tol"].template get<double>(),
                  fmt::format("{} of {}, by {} on {}, {} at {}", scheme.key(), mode, by[j], where, model.name,
                              each["t"].dump()));
            values += where == "dense" || where == "auto" ? 1 : 0;
          }
        }
      }
    }
  }
  return values;
}

TEST(Gradients, MeetTheValuesComputedAt60Digits) {
  const auto check = [](In found, In expected, double tolerance, const std::string& label) {
    EXPECT_LE(distance(found, expected), tolerance) << label;
  };
  EXPECT_EQ(check_gradient_data(exact_backends, check), 826);
}

TEST(Gradients, MeetThemToTheKrylovTolerance) {
  const auto on_krylov = [](const Model& system) {
    std::map<std::string, std::unique_ptr<Backend>> backends;
    backends["auto"] = make_backend(system, {.kind = Kind::krylov}, true);
    return backends;
  };
  const auto check = [](In found, In expected, double tolerance, const std::string& label) {
    // `tolerance` is what roundings of epsilon can come to.
    EXPECT_LE(distance(found, expected), tolerance * BackendOptions().krylov_tolerance / (100 * epsilon))
        << label;
  };
  EXPECT_EQ(check_gradient_data(on_krylov, check), 826);
}

TEST(Gradients, OfTheFlowAreRightToTheLastDigits) {
  for (const auto& group : gradient_data()) {
    for (const auto& each : group["cases"]) {
      Model model = model_from(group["model"], {.span = {{each["t"], 2000}}});
      model.initial = each["y"].get<Vector>();
      const Model system = tangent_system_of(model, {each["by"]}, false, {.span = model.span});
      // The pair's length is exactly h only if its end is a double.
      const double end = each["t"].get<double>() + each["h"].get<double>();
      const double off = std::abs((end - model.span[0]) / each["h"].get<double>() - 1);
      const Trajectory start{{{model.span[0], model.initial, {}}, {model.span[1], model.initial, {}}}};
      const GradientReference found =
          GradientFlow(model, system).find({model, {model.span[0], end}, 1, start});
      const Vector expected = each["flow"];
      EXPECT_LE(distance(found.derivative, expected), 2 * (epsilon + off) * max_norm(expected))
          << each["by"] << end;
    }
  }
}

// The example cvsRoberts_FSA_dns of SUNDIALS prints these five digits.
TEST(Gradients, ChainedOverRobertsonAreThoseOfSundials) {
  const Overrides overrides{.span = {{0, 40}}};
  const Model model = built_in_model("robertson", overrides);
  const Vector times{0, 1e-4, 1e-2, 0.4, 4, 11, 40};
  const GradientReference found =
      flow_derivatives(model, {"k1", "k3", "k2", "y1", "y2", "y3"}, times, overrides);
  Matrix chained(3, 3);
  for (std::size_t pair = 0; pair + 1 < times.size(); ++pair) {
    Matrix by_parameter(3, 3);
    Matrix by_state(3, 3);
    std::ranges::copy(block(found.derivative, 2 * pair, 9), by_parameter.values().begin());
    std::ranges::copy(block(found.derivative, 2 * pair + 1, 9), by_state.values().begin());
    chained = by_state * chained + by_parameter;
  }
  EXPECT_NEAR(chained(0, 0) / 0.04, -4.2475, 1e-4);
  EXPECT_NEAR(chained(0, 1) / 1e4, 1.3731e-5, 1e-9);
  EXPECT_NEAR(chained(0, 2) / 3e7, -2.2883e-9, 1e-13);
}

/// Compares the derivatives by all parameters with differences of sixth order over models loaded anew.
void expect_differences(const std::string& text, const Names& schemes, double h, JacobianChoice jacobian,
                        Kind kind) {
  const Model model = model_from(text);
  const Model system = tangent_system_of(model, {"parameters"});
  const auto backend = make_backend(system, {.kind = kind}, true);
  Vector y = model.initial;
  for (std::size_t i = 0; i < y.size(); ++i) y[i] += 0.01 * static_cast<double>(i % 3);
  constexpr double delta = 5e-4;
  std::map<std::string, Vector> differences;
  for (std::size_t j = 0; j < model.parameters.size(); ++j) {
    const auto [name, value] = model.parameters[j];
    for (const auto& [offset, weight] : {std::pair{-3, -1}, {-2, 9}, {-1, -45}, {1, 45}, {2, -9}, {3, 1}}) {
      const Model moved =
          model_from(text, {.parameters = {{name, value + offset * delta * (value == 0 ? 1 : value)}}});
      const auto plain = make_backend(moved, {.kind = Kind::simd}, false);
      for (const std::string& scheme : schemes) {
        const Vector y1 = take_step(*plain, built_in_scheme(scheme), 0.25, h, y, {jacobian}).y;
        differences[scheme].resize(model.parameters.size() * y.size());
        for (std::size_t i = 0; i < y.size(); ++i)
          differences[scheme][j * y.size() + i] += weight * y1[i] / (60 * delta);
      }
    }
  }
  for (const auto& [scheme, expected] : differences) {
    EXPECT_GT(max_norm(expected), 1e-3);
    EXPECT_LE(distance(step_derivative(model, *backend, scheme, 0.25, h, y, jacobian), expected),
              1e-9 * std::max(1.0, max_norm(expected)))
        << scheme << " with L " << jacobian_names[static_cast<std::size_t>(jacobian)] << " in\n"
        << text;
  }
}

const Names one_of_each_kind{"if-euler", "etd4rk", "exprb43", "rodas3", "rk4", "radau5", "kvaerno3"};

TEST(Gradients, FollowAParameterIntoTheValuesOfATable) {
  expect_differences(R"toml(
span = [0, 1]
equations = "y' = g(t) - y^2"
parameters = { k = 1.5, top = "2*k" }
tables.g = { t = [0, 0.5, 1], values = ["k", "top", 1] }
initial.y = 1)toml",
                     {"rodas3"}, 0.1, JacobianChoice::step, Kind::simd);
}

const char* const reactions = R"toml(
span = [0, 1]
equations = """
x' = -fast*x + v*(1 + z^2)^n/(half^n + (1 + z^2)^n) + none*z*sin(w*t)
z' = fast*x - slow*z*x + (x - half)/(exp((x - half)/w) - 1) - tan(slow*z/20)
"""
parameters = { slow = 2, fast = "10*slow^2", v = 3, n = 2, half = 0.5, w = 1.5, none = 0 }
initial = { x = 0.5, z = 1 }
)toml";

TEST(Gradients, OfEverySchemeAreItsDifferences) {
  Names schemes = scheme_names("all");
  expect_differences(reactions, schemes, 0.02, JacobianChoice::step, Kind::simd);
}

TEST(Gradients, ByAStiffStateNeedNoSecondJacobian) {
  const Model model = built_in_model("robertson");
  const Model system = tangent_system_of(model, {"y2"});
  const auto backend = make_backend(system, {}, false);
  const auto stepper = make_stepper(*backend, built_in_scheme("radau5"));
  const Vector y{2.0747e-3, 8.316e-9, 0.99792529};  // near t = 1e6
  Vector state(system.size());
  const Reference ends{y, y, {}, {}, {}};
  TangentPair(model, *tangent_of(system), ends, 0).start(state, 1);
  Vector end(state.size());
  EXPECT_EQ(stepper->step_one(1e6, 1e4, state, end), Status::ok);
  EXPECT_EQ(stepper->costs.jacobians, 1);
}

TEST(Gradients, GoThroughEachChoiceOfL) {
  for (const JacobianChoice choice :
       {JacobianChoice::initial, JacobianChoice::diagonal, JacobianChoice::linear}) {
    for (const Kind kind : {Kind::simd, Kind::dense})
      expect_differences(reactions, {"if-euler", "etd2rk", "rodas3"}, 0.1, choice, kind);
  }
}

TEST(Gradients, OfFieldsGoThroughTheirWalls) {
  const char* const text = R"toml(
span = [0, 1]
equations = """
u' = diffuse(d*(1 + u^2), u) - k*u*max(v, 0.1) + source
v' = d*laplacian(v) - c*d1(v) + k*u
"""
parameters = { d = 0.3, k = 2, c = 0.5, hot = 1.2, loss = 0.7, q = 0.4 , source = "q*x1" }
initial = { u = "1 + x1/2", v = "1 - x1^2/2" }
space = { cells = [5], boundary = "neumann" }
walls.u = { x1_low = { value = "hot" }, x1_high = { gradient = "-loss*u^4" } }
)toml";
  for (const Kind kind : {Kind::simd, Kind::krylov})
    expect_differences(text, one_of_each_kind, kind == Kind::simd ? 0.02 : 0.01, JacobianChoice::step, kind);
  for (const JacobianChoice choice : {JacobianChoice::diagonal, JacobianChoice::linear})
    expect_differences(text, {"etd2rk"}, 0.02, choice, Kind::simd);
}

// The kernels lay out full matrices in several ways, by their size and by the instruction set.
TEST(Gradients, OfLongStepsAgreeAtEveryLayout) {
  for (const std::size_t n : {1, 2, 3, 4, 5, 7, 9, 33}) {
    const Model model = model_from(fmt::format(R"toml(
span = [0, 1]
equations = "u' = d*laplacian(u) - k*u^3 + c"
parameters = {{ d = 0.5, k = 20, c = 1 }}
initial.u = "1 + x1"
space = {{ cells = [{}], boundary = "dirichlet" }}
)toml",
                                               n));
    const Model system = tangent_system_of(model, {"parameters", "u"});
    const auto backends = exact_backends(system);
    for (const char* scheme : {"if-euler", "etd4rk", "exprb53s3"}) {
      for (const double h : {1e-4, 0.02, 0.9}) {
        const Vector expected = step_derivative(model, *backends.at("dense"), scheme, 0, h, model.initial);
        for (const auto& [where, backend] : backends) {
          EXPECT_LE(distance(step_derivative(model, *backend, scheme, 0, h, model.initial), expected),
                    1e-12 * std::max(1.0, max_norm(expected)))
              << scheme << " on " << where << " with " << n << " states and h = " << h;
        }
      }
    }
  }
}

TEST(Gradients, OfALargeModelsFlowAreThoseOfItsMode) {
  const Model model = model_from(R"toml(
span = [0, 0.1]
equations = "u' = d*laplacian(u)"
parameters.d = 0.5
initial.u = "cos(pi*x1)"
space = { cells = [101], boundary = "neumann" }
)toml");
  const double rate = -0.5 * std::pow(2 * 101 * std::sin(std::numbers::pi / 202), 2);
  Vector expected;
  for (const double u : model.initial) expected.push_back(0.1 * rate * std::exp(0.1 * rate) * u);
  expected.resize(202, 1);
  EXPECT_LE(distance(flow_derivatives(model, {"d", "u"}, {0, 0.1}).derivative, expected), 1e-11);
}

TEST(Gradients, CrossABreakOnlyIfItStaysInPlace) {
  const Model model = model_from(R"toml(
span = [0, 4]
equations = "y' = if(t < start, 0, k) + if(y > 2.5, k, 0) + if(t > 0.5, c, 0)*0 + dose(t)*c"
parameters = { start = 1.5, k = 1, c = 2 }
initial.y = 0
tables.dose = { t = [0, 0.25, 0.75], values = [0, 1, 0], interpolation = "constant" }
)toml");
  // y is 1 from t = 0.75 to 1.5, and 2.5 at t = 3.
  const Vector times{0, 1, 2, 2.5, 3.5, 4};
  constexpr Status ok = Status::ok;
  constexpr Status branch = across_moving_break;
  const GradientReference fixed = flow_derivatives(model, {"c", "k"}, times);
  EXPECT_THAT(fixed.status, testing::ElementsAre(ok, ok, ok, branch, ok));
  EXPECT_LE(distance(In(fixed.derivative).first(6), Vector{1, 0, 0, 0.5, 0, 0.5}), 1e-15);
  EXPECT_TRUE(std::isnan(fixed.derivative[6]));
  EXPECT_THAT(flow_derivatives(model, {"start"}, times).status,
              testing::ElementsAre(ok, branch, ok, branch, ok));
  // A pair that ends or starts on a break keeps its own branch.
  EXPECT_LE(distance(flow_derivatives(model, {"k", "start"}, {1, 1.5, 3, 4}).derivative,
                     Vector{0, 0, 1.5, 0, 2, 0}),
            1e-15);
}

TEST(Gradients, ByAParameterLeaveTheStartOfTheStepAlone) {
  const Model model = model_from(R"toml(
span = [0, 2]
equations = "y' = -k*y - rate*y"
parameters = { y_start = 3, k = 0.25, rate = "2*k", when = 1 }
initial.y = "y_start"
event = [{ at = ["when"], do = "rate = 1" }]
)toml");
  const GradientReference found = flow_derivatives(model, {"y_start", "k", "rate", "when"}, {0, 0.5, 1.5, 2});
  EXPECT_THAT(found.status, testing::ElementsAre(Status::ok, Status::event, Status::ok));
  const double y1 = 3 * std::exp(-0.375);
  EXPECT_LE(distance(In(found.derivative).first(8), Vector{0, 0, -0.125 * y1, 0, -0.25 * y1, 0.5, 0, 0}),
            1e-15);
}

TEST(Gradients, RefuseWhatTheyCannotFollow) {
  const auto refusal_of = [](const std::string& rhs, const std::string& rest, const Names& by) {
    const Model model =
        model_from(fmt::format("span = [0, 1]\nequations = \"y' = {}\"\ninitial.y = 1\n{}", rhs, rest));
    return refusal([&] { tangent_system_of(model, by); });
  };
  using testing::HasSubstr;
  const std::string space = "space = { cells = [4], boundary = \"periodic\" }\nparameters.k = 2";
  EXPECT_THAT(refusal_of("-k*y", "parameters.k = 1", {"kk"}), HasSubstr("no parameter or state 'kk'"));
  EXPECT_THAT(refusal_of("-y", "", {"parameters"}), HasSubstr("has none"));
  EXPECT_THAT(
      refusal_of("g(t)",
                 "parameters = { k = 1, top = \"2*k\" }\ntables.g = { t = [0, \"top\"], values = [0, 1] }",
                 {"k"}),
      HasSubstr("'k' into the times of the table 'g'"));
  EXPECT_THAT(refusal_of("k*if(t > 0.5, 1, 0)", "parameters.k = 0", {"k"}), HasSubstr("a factor of 0 hides"));
  EXPECT_THAT(refusal_of("if(y > 2, k, 1)", space, {"k"}), HasSubstr("jump that is not located"));
  EXPECT_THAT(refusal_of("if(x1 > k*t, 2, 1)", space, {"k"}), HasSubstr("jump that is not located"));
  EXPECT_EQ(refusal_of("if(x1 > 0.5, k, 1)*min(y, 2)*abs(y)", space, {"k"}), "(no error)");
}

TEST(Gradients, RefuseAModelOfFunctions) {
  FunctionModel decay{.name = "decay", .states = {"y"}, .initial = {1}, .span = {0, 1}};
  decay.rhs = [](double /*t*/, In y, Out f) { f[0] = -y[0]; };
  decay.jacobian = [](double /*t*/, In /*y*/, Out l) { l[0] = -1; };
  Study study;
  study.function_models = {decay};
  study.gradient = {"y"};
  EXPECT_THAT(refusal([&] { run(study); }), testing::HasSubstr("decay is given as C++ functions"));
}

TEST(LeastSquares, LeavesOpenOnlyWhatTheRowsDo) {
  // The second and third columns are multiples, the fifth is empty, and the others are close to each other.
  LeastSquares whole(5);
  std::array halves{LeastSquares(5), LeastSquares(5)};
  for (int i = 0; i < 20; ++i) {
    const double t = i / 19.0;
    Vector row{1e30, t, 3e-20 * t, 1 + 1e-6 * t * t, 0, 2 + 7 * t - 3 * (1 + 1e-6 * t * t)};
    halves[i % 2].add(row);
  }
  for (const LeastSquares& half : halves) whole.merge(half.triangle());
  const Vector x = whole.solve(whole, std::vector(5, true));
  EXPECT_NEAR(x[0], 2e-30, 1e-37);
  EXPECT_NEAR(x[3], -3, 1e-7);
  for (const std::size_t open : {1, 2, 4}) EXPECT_TRUE(std::isnan(x[open])) << open;
  EXPECT_NEAR(whole.solve(whole, {true, true, false, true, true})[1], 7, 1e-12);
}

}  // namespace
}  // namespace stiffbench::test
