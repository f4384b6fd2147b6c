#include <gmock/gmock.h>

#include <cmath>

#include "advice/search.hpp"
#include "helpers.hpp"
#include "reference/true_solution.hpp"
#include "solve/reference_backend.hpp"

namespace stiffbench::test {
namespace {

using testing::AllOf;
using testing::Ge;
using testing::Le;

/// Fixed steps of order 2, whose error in each check is a formula.
class ErrorLaw final : public Contestant {
 public:
  explicit ErrorLaw(std::function<double(double steps, std::size_t check)> error)
      : error_(std::move(error)) {}

  [[nodiscard]] Traits traits() const override { return {Stepping::fixed, 2, 2, 1}; }
  CheckResult run(const SearchPoint& point, std::size_t check, const Budget& budget) override {
    ++runs;
    CheckResult result{{.accepted = static_cast<std::uint64_t>(point.value), .seconds = seconds(point)}};
    if (result.run.seconds > budget.seconds) result.run.outcome = Outcome::time_limit;
    result.error.value = error_(point.value, check);
    return result;
  }
  double seconds(const SearchPoint& point) override { return 1e-6 * point.value; }

  Finding search(const Budget& budget = {}) {
    const Finding rough = scout(*this, {2e-6}, {1}, budget);
    return rough.reached() ? refine(*this, {2e-6}, rough, 1) : rough;
  }

  int runs = 0;

 private:
  std::function<double(double, std::size_t)> error_;
};

TEST(Search, FindsTheFewestStepsThatKeepTheMarginInTheHardestCheck) {
  ErrorLaw formula([](double steps, std::size_t check) { return (check == 0 ? 1 : 4) / (steps * steps); });
  const Finding found = formula.search();
  ASSERT_TRUE(found.reached());
  EXPECT_THAT(found.point.value, AllOf(Ge(2000), Le(2110)));
  EXPECT_EQ(found.error.value, 4 / (found.point.value * found.point.value));
  EXPECT_LT(formula.runs, 30);
}

TEST(Search, ALuckyCancellationDoesNotWin) {
  ErrorLaw formula([](double steps, std::size_t) { return steps == 1 ? 0 : 1 / (steps * steps); });
  EXPECT_GE(formula.search().point.value, 1000);
}

TEST(Search, KeepsAwayFromTheEdgeOfStability) {
  ErrorLaw formula([](double steps, std::size_t) { return steps < 5000 ? infinity : 1e-9; });
  EXPECT_THAT(formula.search().point.value, AllOf(Ge(5900), Le(7200)));
}

TEST(Search, SaysWhyItGaveUp) {
  ErrorLaw slow([](double steps, std::size_t) { return 1 / steps; });
  EXPECT_EQ(slow.search({.seconds = 1e-3}).verdict, Finding::Verdict::too_costly);
}

TEST(Extreme, KeepsTheRunnerUpOfAnotherMember) {
  Extreme extreme;
  for (const auto& [value, member] : {std::pair{1.0, 4}, {9.0, 7}, {8.0, 7}, {2.0, 5}})
    extreme.see(value, member);
  EXPECT_EQ(std::tuple(extreme.value, extreme.member, extreme.next), std::tuple(9, 7, 2));
}

double error_against(const TrueSolution& truth, double t, double y) {
  ScaledError worst;
  truth.along.value().judge(t, std::array{y}, 1, truth.at_times.scales,
                            worst);  // NOLINT(bugprone-unchecked-optional-access)
  return worst.value;
}

TrueSolution truth_of(const Model& model) {
  return find_true_solution(model, *make_reference_backend(model, false), model,
                            {{&model.span[1], 1}, true, 1e-9});
}

TEST(TrueSolution, HoldsBetweenItsSteps) {
  const TrueSolution truth =
      truth_of(model_from("span = [0, 9]\nequations = \"y' = cos(t)\"\ninitial.y = 0"));
  EXPECT_LE(truth.error, 1e-9);
  for (int k = 0; k <= 900; ++k) EXPECT_LT(error_against(truth, k / 100.0, std::sin(k / 100.0)), 1e-9) << k;
}

TEST(TrueSolution, JudgesASpikeByWhenItComesAndHowHigh) {
  const TrueSolution truth = truth_of(
      model_from("span = [0, 2]\nequations = \"y' = -2e6*(t - 1)*exp(-1e6*(t - 1)^2)\"\ninitial.y = 0"));
  // Its top, 0.01 late; then too high by 0.05, and on time.
  EXPECT_NEAR(error_against(truth, 1.01, 1), 0.01, 3e-4);
  EXPECT_NEAR(error_against(truth, 1, 1.05), 0.05, 2e-3);
  EXPECT_EQ(error_against(truth, 1, not_a_number), infinity);
}

TEST(TrueSolution, AllowsEitherSideOfAJumpAtItsTime) {
  const TrueSolution truth = truth_of(model_from(
      "span = [0, 2]\nequations = \"y' = 0*y\"\ninitial.y = 1\n[[event]]\nat = [1, 2]\ndo = 'y = y/2'"));
  for (const auto& [t, y] : {std::pair{1.0, 1.0}, {1.0, 0.5}, {2.0, 0.25}})
    EXPECT_EQ(error_against(truth, t, y), 0);
  EXPECT_NEAR(error_against(truth, 1.25, 1), 0.2, 5e-3);
}

}  // namespace
}  // namespace stiffbench::test
