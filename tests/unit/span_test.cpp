// Scaled errors, the reference along the span, fixed steps, and the search for a setting.
#include "helpers.hpp"
#include "reference/span_reference.hpp"
#include "solve/span_run.hpp"

namespace stiffbench::test {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;

TEST(Scales, AreEachStatesPeakUnlessTheModelSaysOtherwise) {
  const Model model = model_from(R"(span = [0, 3]
    equations = "a' = 1e-20*cos(t); still' = 0; clock' = 1; fast' = -10*fast; low' = -10*low"
    initial = {a = 0, still = 0, clock = 0, fast = 5, low = 1}
    scales = {clock = inf, low = 1e-9})");
  const Scales scales = find_span_reference(model, default_times(model)).scales;
  EXPECT_THAT(scales.value, ElementsAre(DoubleNear(1e-20, 1e-22), infinity, infinity, 5, 1e-9));
  EXPECT_THAT(scales.notes, HasSubstr("stay finite: still.\n"));
  EXPECT_THAT(scales.notes,
              testing::EndsWith("[scales]\n  fast = 2e-06    # its peak is 5\n"));  // 5 exp(-15) = 1.5e-6

  // The lowered scale acts like an absolute tolerance.
  EXPECT_NEAR(scales.error(Vector{0, 9, 9, 1, 0.505}, Vector{0, 0, 0, 1, 0.5}).value, 1e-2, 1e-12);
  EXPECT_EQ(scales.error(Vector{0, 0, 0, 1.5, 3e-9}, Vector{0, 0, 0, 1, 0}).state, 4);
  EXPECT_EQ(scales.error(Vector{0, infinity, 0, 1, 0}, Vector{0, 0, 0, 1, 0}).value, infinity);
}

TEST(Scales, RoundingNoiseCountsAsZero) {
  const Model model = model_from(R"(span = [0, 10]
    equations = "x' = cos(t); z' = sin(x)^2 + cos(x)^2 - 1"
    initial = {x = 0, z = 0})");
  EXPECT_THAT(scales_along(model, trace_solution(model)).value, ElementsAre(DoubleNear(1, 1e-2), infinity));
}

TEST(SpanReference, ItsErrorCoversTheTrueOneWhereErrorsGrow) {
  // The solution is sin(t), and any departure from it grows like exp(t).
  const Model model = model_from("span = [0, 60]\nequations = \"y' = y - sin(t) + cos(t)\"\ninitial.y = 0");
  const SpanReference reference = find_span_reference(model, default_times(model));
  for (std::size_t k = 0; k < reference.times.size(); ++k)
    EXPECT_LE(std::abs(reference.y[k] - std::sin(reference.times[k])), reference.error[k] + epsilon) << k;
  EXPECT_LT(reference.error[0], 1e-12);
}

TEST(FixedSteps, AreEvenOnTheAxisAndEndOnOutputTimes) {
  const auto steps_of = [](const char* header, std::uint64_t count, const Vector& outputs) {
    const Model model = model_from(std::string(header) + "\nequations = \"y' = -y\"\ninitial.y = 1");
    Vector times;
    run_span(*make_backend(model, {}, false), built_in_scheme("etd1"), {.fixed_steps = count}, outputs.size(),
             [&](std::uint64_t k) { return outputs[k]; }, {},
             {.on_step = [&](double t, In /*y*/) { times.push_back(t); }});
    return times;
  };
  EXPECT_THAT(steps_of("span = [0, 2]", 4, {0.7, 1 + 2e-16, 2}), ElementsAre(0.5, 0.7, 1 + 2e-16, 1.5, 2));
  EXPECT_THAT(steps_of("span = [1, 1000]\ntime_axis = 'log'", 3, {1000}),
              ElementsAre(DoubleNear(10, 1e-13), DoubleNear(100, 1e-12), 1000));
}

}  // namespace
}  // namespace stiffbench::test
