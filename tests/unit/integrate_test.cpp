#include "helpers.hpp"
#include "reference/grid.hpp"
#include "reference/reference.hpp"
#include "solve/integrator.hpp"

namespace stiffbench::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

struct Solution {
  Outcome outcome;
  Vector y;
  std::string explanation;
};

Solution solve(const Model& model, const std::string& scheme, Tolerances tolerances, Kind kind = Kind::simd,
               Limits limits = {}) {
  const auto backend = make_backend(model, {.kind = kind}, false);
  Integrator integrator(*backend, adaptive_method(built_in_scheme(scheme)), tolerances, limits);
  const Outcome outcome = integrator.advance(model.span[1]);
  return {outcome, {integrator.state().begin(), integrator.state().end()}, integrator.explain(outcome)};
}

Model scalar(const std::string& rhs, double start, double end) {
  return model_from(fmt::format("span = [0, {}]\nequations = \"y' = {}\"\ninitial.y = {}", end, rhs, start));
}

Reference reference_on(const Model& model, const Vector& times, std::size_t run_length) {
  return find_reference(model, *make_flow(model, true),
                        PairRange(model, times, run_length, trace_solution(model)));
}

TEST(Reference, MeetsTheFlowComputedAt60Digits) {
  const std::vector<StepCase> cases = step_cases();
  ASSERT_EQ(cases.size(), 23);
  for (const StepCase& each : cases) {
    Model model = model_from(each.model);
    model.initial = each.y;
    model.span = {each.t, each.t + each.h};
    FlowState state(model.size(), 1);
    std::ranges::copy(each.y, state.y.hi.begin());
    state.t.set(0, each.t);
    state.end.set(0, DoubleDouble(each.t) + each.h);
    make_flow(model, false)->advance(state, 10000, true);
    const double size = std::max(max_norm(each.y), max_norm(each.flow));
    EXPECT_LE(distance(state.y.hi, each.flow), 4.5e-16 * size) << model.name << " at " << each.t;
    EXPECT_LE(state.error[0], 4.5e-16 * size);
  }
}

TEST(Reference, StartsOnTheTrueSolution) {
  Vector times;
  for (int i = 0; i <= 100; ++i) times.push_back(0.1 * i);
  const Reference reference = reference_on(scalar("-1e4*(y - sin(t)) + cos(t)", 0, 10), times, 3);
  for (std::size_t i = 0; i < 100; ++i) {
    EXPECT_NEAR(reference.y0[i], std::sin(times[i]), 2.3e-16);
    EXPECT_NEAR(reference.y_ref[i], std::sin(times[i + 1]), 2.3e-16);
  }
}

TEST(Reference, SeesSwitchesWhereverTheyFall) {
  // The first kink comes before any stage of the first step; the pulse is far shorter than any step.
  EXPECT_NEAR(reference_on(scalar("if(y < 0.001, 1, 2)", 0, 1), {0, 1}, 1).y_ref[0], 1.999, 1e-15);
  const Model pulse = scalar("if(t > 0.5 && t < 0.5 + 2^-20, 2^20, 0)", 0, 1);
  EXPECT_NEAR(reference_on(pulse, {0, 1}, 1).y_ref[0], 1, 1e-14);
  EXPECT_NEAR(solve(pulse, "radau5", {}).y[0], 1, 1e-7);
}

TEST(Reference, EndsWhereTheSolutionDoes) {
  const Reference reference = reference_on(scalar("y^2", 1, 2), {0, 0.5, 1.5, 2}, 1);
  EXPECT_EQ(reference.y_ref[0], 2);
  EXPECT_THAT(reference.error, ElementsAre(testing::Lt(1e-15), infinity, infinity));
}

TEST(Reference, FollowsTheParabolicProblemsKnownSolution) {
  for (const auto& [cells, tolerance] : {std::pair{std::size_t{20}, 1e-15}, {200, 1e-11}}) {
    const Model model = built_in_model("parabolic", {.cells = {cells}});
    const Reference reference = reference_on(model, {0.25, 1}, 1);
    Vector exact;
    for (std::size_t i = 0; i < cells; ++i) {
      const double x = (static_cast<double>(i) + 0.5) / static_cast<double>(cells);
      exact.push_back(x * (1 - x) * std::exp(1.0));
    }
    EXPECT_LE(distance(reference.y_ref, exact), tolerance);
    EXPECT_LE(reference.error[0], 1e3 * tolerance);
  }
}

Vector times_of(const Grid& grid) {
  Vector times;
  for (std::size_t i = 0; i <= grid.pairs(); ++i) times.push_back(grid.time(i));
  return times;
}

TEST(Grid, RefinesCoarsensAndInterpolates) {
  const auto base = std::make_shared<const Vector>(Vector{0, 1, 3, 7});
  EXPECT_THAT(times_of(Grid::at_level(base, 1)), ElementsAre(0, 0.5, 1, 2, 3, 5, 7));
  EXPECT_THAT(times_of(Grid::at_level(base, -1)), ElementsAre(0, 3, 7));
  EXPECT_THAT(times_of(Grid::at_level(base, -30)), ElementsAre(0, 7));
  EXPECT_THAT(times_of(Grid::with_points(base, 3)), ElementsAre(0, 2, 7));
  EXPECT_EQ(Grid::at_level(base, 4).level(), 4);
}

class TestSet : public testing::TestWithParam<std::size_t> {};

TEST_P(TestSet, ReachesThePublishedDigits) {
  const SpanCase each = span_cases("testset.json").at(GetParam());
  const Solution solution = solve(built_in_model(each.name), "radau5", {1e-12, each.atol});
  ASSERT_EQ(solution.outcome, Outcome::reached) << solution.explanation;
  for (std::size_t i = 0; i < each.end.size(); ++i)
    EXPECT_LE(std::abs(solution.y[i] / each.end[i] - 1), std::pow(10, -each.digits)) << each.name;
}

INSTANTIATE_TEST_SUITE_P(Quick, TestSet, testing::Range<std::size_t>(0, 6));
INSTANTIATE_TEST_SUITE_P(RingModulator, TestSet, testing::Values(6));

TEST(Solve, ReachesTheEndOfEveryHardCase) {
  for (const SpanCase& each : span_cases("hard-cases.json")) {
    const Model model = model_from(each.model);
    const double size = std::max(max_norm(each.end), max_norm(model.initial));
    for (const Kind kind : {Kind::simd, Kind::dense, Kind::krylov}) {
      const Solution solution = solve(model, "radau5", {}, kind);
      EXPECT_EQ(solution.outcome, Outcome::reached) << each.name << " " << solution.explanation;
      EXPECT_LE(distance(solution.y, each.end), 1e-8 * size) << each.name;
    }
    const Trajectory trajectory = trace_solution(model);
    EXPECT_LE(distance(trajectory.checkpoints.back().hi, each.end), 1e-14 * size) << each.name;
  }
}

TEST(Solve, WorksWithEveryConvergentScheme) {
  const Model model = scalar("-20*(y - sin(t)) + cos(t) + y^2 - sin(t)^2", 0, 2);
  for (const std::string& name : scheme_names("all")) {
    const double p = built_in_scheme(name).order_t;
    if (p == 0) continue;
    // Each of about tol^(-1/(p + 1)) steps may add tol.
    EXPECT_NEAR(solve(model, name, {1e-8, 1e-8}).y[0], std::sin(2.0), std::pow(1e-8, p / (p + 1))) << name;
  }
}

TEST(Solve, SaysWhereAndWhyItStops) {
  const Solution stalled = solve(built_in_model("robertson"), "rkf45", {}, Kind::simd, {.steps = 5000});
  EXPECT_EQ(stalled.outcome, Outcome::step_limit);
  EXPECT_THAT(stalled.explanation, HasSubstr("stiffness"));
  const Solution blown = solve(scalar("y^2", 1, 2), "radau5", {});
  EXPECT_EQ(blown.outcome, Outcome::step_vanished);
  EXPECT_THAT(blown.explanation, testing::ContainsRegex("stopped at t = (0.99999|1.00000)"));
  EXPECT_EQ(solve(scalar("log(y)", -1, 1), "radau5", {}).outcome, Outcome::bad_start);
}

}  // namespace
}  // namespace stiffbench::test
