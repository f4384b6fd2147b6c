#include "model/member.hpp"

#include <fmt/ranges.h>

#include <numbers>
#include <thread>

#include "helpers.hpp"
#include "model/diagnosis.hpp"
#include "model/linear_part.hpp"
#include "model/tangent.hpp"
#include "model/tape_runner.hpp"
#include "solve/integrator.hpp"

namespace stiffbench::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using Names = std::vector<std::string>;
using Rows = std::vector<Vector>;

Model with_values_set(const std::string& text, const Names& names, const Vector& values) {
  Overrides overrides;
  for (std::size_t k = 0; k < names.size(); ++k) overrides.parameters.emplace_back(names[k], values[k]);
  return model_from(text, overrides);
}

Vector full_matrix(const Model& model, In values, std::size_t lane = 0, std::size_t width = 1) {
  Vector full(model.size() * model.size());
  model.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) {
    full[i * model.size() + j] = values[k * width + lane];
  });
  return full;
}

/// The Jacobian as a full matrix, then f, then df/dt, in one lane of a back end whose lanes all have this
/// point.
Vector functions_at(Backend& backend, std::size_t lane, double t, In y) {
  const std::size_t width = backend.width();
  const auto evaluator = backend.make_evaluator();
  Array lanes;
  for (const double value : y) lanes.insert(lanes.end(), width, value);
  Array values(backend.jacobian_size());
  evaluator->jacobian(Array(width, t), lanes, values);
  Vector all = full_matrix(backend.model(), values, lane, width);
  for (const auto function : {&Evaluator::rhs, &Evaluator::time_derivative}) {
    Array f(lanes.size());
    ((*evaluator).*function)(Array(width, t), lanes, f);
    for (std::size_t i = 0; i < y.size(); ++i) all.push_back(f[i * width + lane]);
  }
  return all;
}

Vector end_of_run(const Model& model) {
  const auto backend = make_backend(model, {}, false);
  Integrator integrator = make_radau5_integrator(*backend, {1e-10, 1e-12});
  const Outcome outcome = integrator.advance(model.span[1]);
  EXPECT_EQ(outcome, Outcome::reached) << integrator.explain(outcome);
  return {integrator.state().begin(), integrator.state().end()};
}

Vector end_of_run(Model model, const Member& member) {
  static_cast<Member&>(model) = member;
  return end_of_run(model);
}

/// Puts the members in different lanes at once, and compares each with the model that has its values set: at
/// its initial state, at the other `points`, and at the end of the span.
void expect_as_if_set(const std::string& text, const Names& names, Rows rows, const Rows& points = {}) {
  const Model model = model_from(text, {.free = names});
  rows.push_back(nominal_values(model));
  const auto lanes = make_backend(model, {.kind = Kind::simd}, true);
  ASSERT_GE(lanes->width(), rows.size());
  for (std::size_t lane = 0; lane < rows.size(); ++lane)
    lanes->hold(lane, model.held_at_start(make_member(model, rows[lane])));

  Member member;  // refilled, so that nothing may be left of the one before
  for (std::size_t lane = 0; lane < rows.size(); ++lane) {
    SCOPED_TRACE(fmt::format("{} = {}", names, rows[lane]));
    make_member(model, rows[lane], member);
    const Model set = with_values_set(text, names, rows[lane]);
    EXPECT_LE(distance(member.initial, set.initial), set.space ? 1e-15 : 0);
    EXPECT_EQ(member.nonnegative, set.nonnegative);
    Rows states = points;
    states.push_back(set.initial);
    for (const Vector& y : states) {
      const double t = std::lerp(set.span[0], set.span[1], 0.37);
      const Vector expected = functions_at(*make_backend(set, {.kind = Kind::simd}, false), 0, t, y);
      EXPECT_LE(distance(functions_at(*lanes, lane, t, y), expected), 1e-14 * max_norm(expected))
          << fmt::format("at {}", y);
    }
    const Vector expected = end_of_run(set);
    EXPECT_LE(distance(end_of_run(model, member), expected), 1e-8 * max_norm(expected));
  }
  EXPECT_EQ(member.slots, model.slots);
}

const std::string reactions_text = R"toml(
span = [0, 2]
equations = """
a' = -fast*a + none*b + one*exp(-heat/3)
b' = fast*a - slow*b^n + feed
"""
parameters = { slow = 2, fast = "10*slow^2/3", none = 0, one = 1, heat = 0.7, n = 2, feed = 0.5, total = "a + b" }
initial = { a = "1/slow", b = "3*a" }
)toml";

TEST(Member, FollowsDerivedParametersAndInitialValues) {
  expect_as_if_set(reactions_text, {"slow", "heat"}, {{0.3, 1}, {7, -2}});
  expect_as_if_set(reactions_text, {"fast", "slow", "a"}, {{1, 0.3, 4}, {0, 7, 0}});
  const Model model = model_from(reactions_text, {.parameters = {{"a", 5}}, .free = {"slow"}});
  EXPECT_THAT(make_member(model, Vector{4}).initial, ElementsAre(5, 15));
}

TEST(Member, OwesNothingToANominalValueOfZeroOrOneOrToItsSign) {
  expect_as_if_set(reactions_text, {"none", "one", "n", "feed"},
                   {{0.5, 2, 1, 0}, {-0.1, 1, 3, 1}, {0, -1, 1, -3}, {0, 0, 0, 2}, {1, 1, 2.5, 1}}, {{1, 0}});
}

TEST(Member, LosesATermWhoseFactorIsZero) {
  const std::string text = R"toml(
span = [0, 1]
equations = "x' = -1; y' = k*y*log(x)/v - y"
parameters = { k = 1, v = 2 }
initial = { x = 2, y = 1 })toml";
  expect_as_if_set(text, {"k", "v", "x"}, {{0, 1, 0}, {0, 3, -1}, {2, 1, 3}});
}

TEST(Member, GuardsARootOnlyWhereItsBaseCannotBeNegative) {
  const std::string text = R"toml(
span = [0, 3]
equations = "y' = feed - y^n"
parameters = { feed = 1, n = 1.5 }
initial.y = 1)toml";
  expect_as_if_set(text, {"feed", "n", "y"}, {{0, 1.25, 1}, {-1, 3, 1}, {1, 3, -2}});
  for (const double nominal : {1.0, -1.0}) {
    const Model model = model_from(text, {.parameters = {{"feed", nominal}}, .free = {"feed"}});
    const auto backend = make_backend(model, {}, false);
    backend->hold(0, model.held_at_start(make_member(model, Vector{2})));
    EXPECT_EQ(functions_at(*backend, 0, 0, Vector{-1e-9})[1], 2);
    backend->hold(0, model.held_at_start(make_member(model, Vector{-2})));
    EXPECT_TRUE(std::isnan(functions_at(*backend, 0, 0, Vector{-1e-9})[1]));
  }
}

TEST(Member, HasSignsThatDependOnSizesToo) {
  const std::string text = R"toml(
span = [0, 9]
equations = "y' = mean + swing*sin(t) - y"
parameters = { mean = 2, swing = 1 }
initial.y = 1)toml";
  const Model model = model_from(text, {.free = {"swing"}});
  EXPECT_THAT(make_member(model, Vector{1.5}).nonnegative, ElementsAre(true));
  EXPECT_THAT(make_member(model, Vector{5}).nonnegative, ElementsAre(false));
}

TEST(Member, WatchesADenominatorThatAnyValueCanMakeVanish) {
  const std::string text = "span = [0, 1]\nequations = \"y' = -y/(K + y)\"\nparameters.K = 1\ninitial.y = 1";
  EXPECT_TRUE(model_from(text).denominators.empty());
  EXPECT_FALSE(model_from(text, {.free = {"K"}}).denominators.empty());
  EXPECT_FALSE(model_from(text, {.free = {"y"}}).denominators.empty());
}

TEST(Member, KeepsTheStabilisedForms) {
  const std::string text = R"toml(
span = [0, 0.1]
equations = """
v' = (v - half)/(1 - exp(-(v - half)/width))
w' = z*w/(exp(z*w) - 1)
u' = exp(u)/(1 + K*exp(u))
"""
parameters = { half = -40, width = 10, z = 2, K = 3 }
initial = { v = "half", w = 0, u = 800 })toml";
  expect_as_if_set(text, {"half", "width", "z", "K"}, {{-55, 4, -1, 1}, {0, 1, 1, 0.5}});
}

TEST(Member, FindsAPulseWhereverItsCentreIs) {
  for (const char* time : {"t", "clock"}) {
    const std::string text = fmt::format(R"toml(
span = [0, 100]
equations = "y' = exp(-(({} - centre)/width)^2); clock' = rate"
parameters = {{ centre = 20, width = 1, rate = 1 }}
initial = {{ y = 0, clock = 0 }})toml",
                                         time);
    const Model model = model_from(text, {.free = {"centre", "width", "rate", "clock"}});
    for (const Vector& row : Rows{{71.3, 1e-3, 1, 0}, {43, 1e-2, 2, -50}}) {
      const double area = std::sqrt(std::numbers::pi) * row[1] / (time[0] == 't' ? 1 : row[2]);
      EXPECT_NEAR(end_of_run(model, make_member(model, row))[0], area, 1e-7 * area) << text;
    }
  }
}

const std::string dosing_text = R"toml(
span = [0, 10]
equations = "y' = -k*y + if(t > on && t < 2*on, 1, 0) + inflow(t)"
parameters = { k = 0.5, on = 1, period = 4, first = 2.5, lag = 0.25, dose = 2, level = 3, top = 1, knot = 6, end = "2*knot" }
initial.y = 1
tables.inflow = { t = [1, 3, 3, "end"], values = ["top", "2*top", 0, "-top/9"] }
[[event]]
every = "period"
delay = "lag"
do = "y = y + dose"
[[event]]
at = ["first", 5, "first - 1"]
do = "k = 1.1*k"
[[event]]
when = "y > level"
priority = "lag"
do = "y = level/2"
)toml";

TEST(Member, HasItsOwnEventsSwitchesAndTables) {
  expect_as_if_set(
      dosing_text, {"k", "on", "period", "first", "lag", "dose", "level", "top"},
      {{0.1, 3, 1.7, 7, 0, 1, 4, 0}, {1, -1, 30, 0, 1, 0, 1.5, 2}, {0, 0.1, 3, 1, 2, -1, 2, -1}});
}

TEST(Member, HasItsOwnFieldsAndWalls) {
  const std::string text = R"toml(
span = [0, 0.2]
equations = "u' = diffuse(D, u) + laplacian(D) - decay*u + if(t > on, 1, 0); w' = D*laplacian(w) + u"
parameters = { D = 1, decay = "D/2", height = 1, leak = 1, on = 0.1, bump = "height*sin(3*x1)" }
initial = { u = "1 + bump", w = 2 }
space = { cells = [5], boundary = "neumann" }
walls.u = { x1_low = { value = "height" }, x1_high = { gradient = "-leak*u^3" } }
walls.w = { x1_high = { gradient = "-leak*w" } }
[[event]]
at = ["on"]
do = "w = w + height*d1(u)"
)toml";
  expect_as_if_set(text, {"D", "height", "leak", "on", "w"},
                   {{0.3, 0.5, 2, 0.05, 1}, {2, -0.5, 0.5, 0.15, -1}});
  EXPECT_THAT(refusal([&] { model_from(text, {.free = {"u"}}); }), HasSubstr("'u' cannot vary"));
  EXPECT_THAT(refusal([&] { model_from(text, {.free = {"bump"}}); }), HasSubstr("'bump' cannot vary"));
  const Model model = model_from(text, {.free = {"leak", "D"}});
  EXPECT_THAT(refusal([&] { make_member(model, Vector{-11, 1}); }), HasSubstr("too fast for cells so wide"));
  const Model set = with_values_set(text, model.free, {2, 3});
  EXPECT_LE(distance(full_matrix(model, linear_part(model, make_member(model, Vector{2, 3}))),
                     full_matrix(set, linear_part(set))),
            1e-12);
}

TEST(Member, IsSeenByColumnsTheLinearPartAndMessages) {
  const Model model = model_from(R"toml(
span = [0, 1]
equations = "y' = -2*k*y + if(t > 1, 0, sqrt(y - k))"
parameters.k = 1
initial.y = 2)toml",
                                 {.columns = {"y/k", "k^2"}, .free = {"k"}});
  const Member member = make_member(model, Vector{4});
  const Vector held = model.held_at_start(member);
  TapeRunner columns(model.columns, kernels_for(chosen_instruction_set(), 1));
  columns.follow(held, 1);
  Vector values(2);
  columns(Vector{0}, member.initial, values);
  EXPECT_THAT(values, ElementsAre(0.5, 16));
  EXPECT_THAT(linear_part(model, member), ElementsAre(-8));
  EXPECT_EQ(explain_not_finite(model, 0, member.initial), "");
  EXPECT_THAT(explain_not_finite(model, 0, member.initial, member.slots),
              HasSubstr("sqrt(y - k) takes the square root of the negative number -2"));
}

TEST(Member, OfATangentSystemHasItsOwnDerivatives) {
  const std::string text = R"toml(
span = [0, 1]
equations = "y' = -rate*y"
parameters = { k = 1, c = 5, rate = "c*k^2" }
initial.y = 1)toml";
  const Model model = model_from(text);
  const Model system = load_tangent_system(model, {.free = {"k"}}, find_directions(model, {"k", "c"}), false);
  // y = exp(-c k^2 t), and the derivatives are by the logarithms.
  const double y = std::exp(-0.2);
  EXPECT_LE(distance(end_of_run(system, make_member(system, Vector{0.2})), Vector{y, -0.4 * y, -0.2 * y}),
            1e-9);
}

TEST(Member, ComputesWhatTheParametersAloneDecideOutsideF) {
  const std::string text = R"toml(
span = [0, 1]
equations = "y' = -A*exp(-E/T)*y"
parameters = { A = 2, E = 3, T = 4 }
initial.y = 1)toml";
  const Model model = model_from(text, {.free = {"A", "E", "T"}});
  EXPECT_EQ(model.rhs_operations, model_from(text).rhs_operations);
  EXPECT_EQ(model.jacobian_operations, model_from(text).jacobian_operations);
  EXPECT_TRUE(model_from(text).slots.empty());
}

TEST(Member, NamesWhatIsWrong) {
  const auto refusal_of = [](const std::string& text, const Names& names, const Vector& values) {
    return refusal([&] { make_member(model_from(text, {.free = names}), values); });
  };
  EXPECT_THAT(refusal_of(reactions_text, {"heat"}, {not_a_number}), HasSubstr("the parameter 'heat' is nan"));
  EXPECT_THAT(refusal_of(reactions_text, {"b"}, {infinity}), HasSubstr("the initial value of 'b' is inf"));
  EXPECT_THAT(refusal_of(reactions_text, {"slow"}, {0}),
              HasSubstr("the initial value of 'a' comes out as inf"));
  EXPECT_THAT(refusal_of(reactions_text, {"slow"}, {1e200}),
              HasSubstr("the parameter 'fast' comes out as inf"));
  EXPECT_THAT(refusal_of(reactions_text, {"slow"}, {1, 2}),
              HasSubstr("1 free names, but there are 2 values"));
  EXPECT_THAT(refusal_of(reactions_text, {"slow", "slow"}, {1, 2}), HasSubstr("'slow' is named twice"));
  EXPECT_THAT(refusal_of(reactions_text, {"slwo"}, {1}), HasSubstr("did you mean 'slow'?"));
  EXPECT_THAT(refusal_of(reactions_text, {"span"}, {1}), HasSubstr("no parameter or state 'span'"));
  EXPECT_THAT(refusal_of(dosing_text, {"period"}, {-1}), HasSubstr("the period 'period' must be at least"));
  EXPECT_THAT(refusal_of(dosing_text, {"knot"}, {7}),
              HasSubstr("'knot' into the times of the table 'inflow'"));
}

TEST(Member, NamesAreListedWithTheirNominalValues) {
  Names listed;
  for (const Settable& each : model_from(reactions_text, {.parameters = {{"fast", 9}}}).settable) {
    listed.push_back(fmt::format("{} {}{}{}", each.name, each.value, each.is_state ? " state" : "",
                                 each.derived ? " derived" : ""));
  }
  EXPECT_THAT(listed, ElementsAre("slow 2", "fast 9", "none 0", "one 1", "heat 0.7", "n 2", "feed 0.5",
                                  "total 2 derived", "a 0.5 state derived", "b 1.5 state derived"));
  for (const Settable& each : model_from(dosing_text).settable)
    EXPECT_EQ(each.can_be_free, each.name != "knot" && each.name != "end") << each.name;
}

TEST(Member, CanBeMadeByThreadsAtOnce) {
  const Model model = model_from(reactions_text, {.free = {"slow", "feed"}});
  const auto make_many = [&](Rows& slots) {
    for (int k = 1; k <= 2000; ++k) slots.push_back(make_member(model, Vector{1.0 * k, k % 3 - 1.0}).slots);
  };
  std::array<Rows, 3> slots;
  make_many(slots[0]);
  std::thread other(make_many, std::ref(slots[1]));
  make_many(slots[2]);
  other.join();
  EXPECT_EQ(slots[1], slots[0]);
  EXPECT_EQ(slots[2], slots[0]);
}

}  // namespace
}  // namespace stiffbench::test
