// The loop of steps: values inside its steps.
#include "helpers.hpp"
#include "reference/span_reference.hpp"
#include "solve/span_run.hpp"

namespace stiffbench::test {
namespace {

struct Sampled {
  Vector step_times, step_states, times, states;
  Costs costs;
};

Sampled sample_span(const Model& model, const std::string& scheme, double rtol, std::uint64_t count) {
  Sampled seen;
  const auto keep = [](Vector& times, Vector& states) {
    return [&](double t, In y) {
      times.push_back(t);
      states.insert(states.end(), y.begin(), y.end());
    };
  };
  const SpanRun run = run_span(
      *make_backend(model, {}, false), built_in_scheme(scheme),
      {.tolerances = default_tolerances(model, rtol), .interpolate = true}, count,
      [&](std::uint64_t k) { return evenly_spaced(model.span, k + 1, count); }, {},
      {.on_output = keep(seen.times, seen.states), .on_step = keep(seen.step_times, seen.step_states)});
  EXPECT_EQ(run.outcome, Outcome::reached);
  seen.costs = run.costs;
  return seen;
}

double scaled_error_at(const Model& model, const Vector& times, In states) {
  const SpanReference reference = find_span_reference(model, times);
  double worst = 0;
  for (std::size_t k = 0; k < times.size(); ++k) {
    const std::size_t n = model.size();
    worst = std::max(worst, reference.scales.error(block(states, k, n), block(reference.y, k, n)).value);
  }
  return worst;
}

class DenseOutput : public testing::TestWithParam<const char*> {};

TEST_P(DenseOutput, LeavesTheStepsAloneAndIsAsGoodAsThey) {
  const Model model = built_in_model("hires");
  const Sampled one = sample_span(model, GetParam(), 1e-6, 1);
  const Sampled many = sample_span(model, GetParam(), 1e-6, 2000);
  EXPECT_EQ(one.step_times, many.step_times);
  EXPECT_EQ(one.step_states, many.step_states);
  EXPECT_LE(scaled_error_at(model, many.times, many.states),
            10 * scaled_error_at(model, one.step_times, one.step_states));
}

INSTANTIATE_TEST_SUITE_P(Families, DenseOutput,
                         testing::Values("radau5", "radau9", "kencarp4", "rodas4", "rodas5p", "rosenbrock23",
                                         "ros34pw2", "exprb43", "etd35", "lawson4", "dopri5", "tsit5"));

TEST(Interpolants, FollowAStiffStateInsideLongSteps) {
  const Model model =
      model_from("span = [0, 10]\nequations = \"y' = -1e6*(y - sin(t)) + cos(t)\"\ninitial.y = 0");
  for (const char* scheme : {"radau5", "radau9", "rodas4p", "rodas5p"}) {
    const Sampled seen = sample_span(model, scheme, 1e-6, 500);
    for (std::size_t k = 0; k < seen.times.size(); ++k)
      ASSERT_NEAR(seen.states[k], std::sin(seen.times[k]), 1e-5) << scheme << " at " << seen.times[k];
  }
}

/// A wrong coefficient would fail the check of the defect, and each value would then cost a step.
TEST(Interpolants, CostAboutOneEvaluationForEachValue) {
  const Model model = model_from(R"toml(span = [0, 10]
    equations = "x' = x*(1 - y) + 0.1*sin(t); y' = y*(x - 1)"
    initial = {x = 2, y = 1})toml");
  for (const char* scheme : {"radau5", "rodas4", "rodas4p", "rodas5p", "rosenbrock23", "dopri5", "tsit5"}) {
    const std::uint64_t plain = sample_span(model, scheme, 1e-6, 1).costs.rhs_evals;
    EXPECT_LT(sample_span(model, scheme, 1e-6, 1000).costs.rhs_evals, plain + 2000) << scheme;
  }
}

}  // namespace
}  // namespace stiffbench::test
