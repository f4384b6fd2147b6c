// The default tolerances, and how they follow other members than the model itself.
#include "helpers.hpp"
#include "solve/member_runs.hpp"
#include "solve/span_run.hpp"

namespace stiffbench::test {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;

constexpr double member_rtol = 1e-7;

struct MemberRun {
  Vector end;
  std::uint64_t steps = 0;
};

/// With tolerances from the sizes of the model as the text has it.
MemberRun solve_member(const std::string& text, const std::string& name, double value) {
  const Model nominal = model_from(text);
  const FreedModel freed(nominal, {}, {name}, {});
  MemberRun result{Vector(nominal.size())};
  MemberBatch batch{{&nominal.span[1], 1},
                    1,
                    {&value, 1},
                    result.end,
                    [&](std::size_t, Outcome, StepCounts steps, const std::string& why) {
                      EXPECT_EQ(why, "");
                      result.steps = steps.accepted;
                    }};
  MemberRuns(freed, built_in_scheme("rodas5p"), {.rtol = member_rtol}, true).run(batch);
  return result;
}

TEST(Sizes, AreEachStatesOwn) {
  const Model model = model_from(R"toml(span = [0, 40]
    equations = "huge' = 0; tiny' = 1e-30 - tiny; dies' = -10*dies; seed' = seed*(1 - seed)"
    initial = {huge = 1e30, tiny = 0, dies = 5, seed = 1e-15})toml");
  const Sizes& sizes = pilot_of(model);
  EXPECT_THAT(sizes.peak, ElementsAre(1e30, DoubleNear(1e-30, 1e-33), 5, DoubleNear(0.9958, 1e-3)));
  EXPECT_THAT(sizes.floor, ElementsAre(testing::DoubleEq(1e28), testing::Le(1.001e-32),
                                       testing::DoubleEq(0.05), testing::Le(1e-13)));
}

TEST(Members, ASmallDoseIsAsAccurateAsTheUsualOne) {
  const std::string text = R"toml(span = [0, 10]
    equations = "y' = dose*cos(5*t) - y"
    parameters.dose = 1
    initial.y = 0)toml";
  const double end = (std::cos(50) + 5 * std::sin(50) - std::exp(-10)) / 26;
  for (const double dose : {1e3, 1.0, 0.2, 1e-3, 1e-8, 1e-30, 0.0}) {
    const MemberRun run = solve_member(text, "dose", dose);
    EXPECT_NEAR(run.end[0], dose * end, member_rtol * dose) << dose;
  }
}

TEST(Members, ASmallStartIsFollowed) {
  const std::string text = R"toml(span = [0, 30]
    equations = "y' = y*(1 - y)"
    parameters.start = 0.5
    initial.y = "start")toml";
  for (const double start : {0.5, 5e-4, 1e-13, 1e-25}) {
    const MemberRun run = solve_member(text, "start", start);
    EXPECT_NEAR(run.end[0] * (1 + (1 / start - 1) * std::exp(-30)), 1, 100 * member_rtol) << start;
  }
}

TEST(Members, ADeeperDipIsFollowed) {
  const std::string text = R"toml(span = [0, 20]
    equations = "y' = k*(t - 10)*y"
    parameters.k = 1
    initial.y = 1)toml";
  const MemberRun run = solve_member(text, "k", 1.6);
  EXPECT_NEAR(run.end[0], 1, 1000 * member_rtol);
}

TEST(Members, RoundingIsNotFollowed) {
  const std::string text = R"toml(span = [0, 5]
    equations = "a' = -a; b' = -b; z' = a*0.1 - b/10"
    parameters = {start = 1, ratio = RATIO}
    initial = {a = "start", b = "ratio*start", z = 0})toml";
  const auto with_ratio = [&](const char* ratio) {
    return std::string(text).replace(text.find("RATIO"), 5, ratio);
  };
  for (const MemberRun& run :
       {solve_member(with_ratio("1"), "start", 1e9), solve_member(with_ratio("2"), "ratio", 1)}) {
    EXPECT_NEAR(run.end[2] / run.end[0], 0, 1e-12);
    EXPECT_LT(run.steps, 1000);
  }
}

}  // namespace
}  // namespace stiffbench::test
