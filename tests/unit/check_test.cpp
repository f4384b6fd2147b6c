// What `check` says of schemes, against facts computed at 130 digits and against closed forms.
#include <fstream>
#include <nlohmann/json.hpp>

#include "catalog/catalog.hpp"
#include "cli/check_scheme.hpp"
#include "helpers.hpp"
#include "scheme/radau_tableau.hpp"
#include "scheme/stability.hpp"
#include "step/stiff_order.hpp"

namespace stiffbench::test {
namespace {

using testing::HasSubstr;

struct Checked {
  nlohmann::json facts;
  std::string complaint;
};

Checked checked(const std::string& text) {
  Checked result;
  testing::internal::CaptureStdout();
  try {
    check_scheme({"scheme.toml", text}, true);
  } catch (const std::exception& error) {
    result.complaint = error.what();
  }
  result.facts = nlohmann::json::parse(testing::internal::GetCapturedStdout(), nullptr, false);
  return result;
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

TEST(Check, EveryBuiltInPassesAndAgreesWithTheFacts) {
  const auto all_facts = nlohmann::json::parse(std::ifstream(TEST_DATA "/facts.json"));
  std::size_t compared = 0;
  for (const Source& source : built_in_schemes()) {
    SCOPED_TRACE(source.name);
    const Checked found = checked(source.text);
    EXPECT_EQ(found.complaint, "");
    EXPECT_EQ(found.facts["estimate_fault"].is_null(), source.name != "epirk5p1" && source.name != "rodas5");
    if (!all_facts.contains(source.name)) continue;
    const nlohmann::json& facts = all_facts[source.name];
    for (const char* key : {"order", "order_t", "embedded_order", "order_general_l", "a_stable", "l_stable"})
      EXPECT_EQ(found.facts[key], facts[key]) << key;
    for (const auto& [key, tolerance] :
         {std::pair{"r_infinity", 1e-9}, {"real_stability_interval", 1e-7}, {"stiff_order_pr", 0.3}}) {
      ASSERT_EQ(found.facts[key].is_null(), facts[key].is_null()) << key;
      if (facts[key].is_null()) continue;
      EXPECT_NEAR(found.facts[key].get<double>(), facts[key].get<double>(), tolerance) << key;
    }
    // These two come from the steppers, so they also show that the engine runs the scheme as it is written.
    const Scheme& scheme = built_in_scheme(source.name);
    const Model decay = model_from("span = [0, 1]\nequations = \"y' = -y\"\ninitial.y = 1");
    const double growth = facts["r_at_minus_10"];
    EXPECT_NEAR(take_step(*make_backend(decay, {}, false), scheme, 0, 10, decay.initial).y[0], growth,
                1e-10 * std::max(1.0, std::abs(growth)));
    if (const auto stiff = measure_stiff_order(scheme);
        stiff && stiff->steps == 32 && stiff->lambda == -1e6) {
      EXPECT_NEAR(stiff->error, facts["pr_errors"][1].get<double>(), 0.01 * stiff->error + 1e-14);
    }
    ++compared;
  }
  EXPECT_EQ(compared, 79);
}

TEST(Check, TellsHighOrdersApart) {
  for (const std::size_t stages : {4, 6, 7}) {
    const Matrix a = RadauTableau(stages).a;
    std::string rows;
    std::string row;
    for (std::size_t i = 0; i < stages; ++i) {
      row.clear();
      for (std::size_t j = 0; j < stages; ++j) row += fmt::format("{},", a(i, j));
      rows += "[" + row + "],";
    }
    const Checked found = checked(fmt::format("order = {}\nA = [{}]\nb = [{}]", 2 * stages, rows, row));
    EXPECT_EQ(found.facts["order"], 2 * stages - 1);
    EXPECT_EQ(found.facts["l_stable"], true);
    EXPECT_THAT(found.complaint, HasSubstr(std::to_string(2 * stages - 1)));
  }
  const std::string tsit5 = find_built_in("tsit5")->text;
  EXPECT_THAT(checked(replaced(tsit5, "order = 5", "order = 6")).complaint,
              HasSubstr("the measured one is 5"));
  EXPECT_THAT(checked(replaced(tsit5, "order = 5", "order = 4")).complaint,
              HasSubstr("the measured one is 5"));
  EXPECT_THAT(checked(replaced(tsit5, "2.324710524099774", "2.3247105")).complaint, HasSubstr("more digits"));
}

TEST(Check, KnowsTheStabilityOfClosedForms) {
  // The theta method has R = (1 + (1 - theta) z)/(1 - theta z).
  const auto theta = [](double value) {
    return stability_of(load_scheme({"s", fmt::format("order = 1\nA = [[{}]]\nb = [1]", value)}));
  };
  EXPECT_TRUE(theta(0.501).a_stable);
  EXPECT_FALSE(theta(0.499).a_stable);
  EXPECT_NEAR(theta(0.499).real_interval.value(), 1000, 1e-3);
  EXPECT_NEAR(theta(0.25).r_infinity.value(), -3, 1e-9);
  // R = 1/(1 - z + z^2) has its poles on the right, and exceeds 1 on the imaginary axis.
  const Stability peak = stability_of(load_scheme({"s", "order = 1\nA = [[1, -1], [1, 0]]\nb = [1, 0]"}));
  EXPECT_EQ(peak.r_infinity, 0);
  EXPECT_FALSE(peak.real_interval);
  EXPECT_FALSE(peak.a_stable);
  // R = 1/(1 - z^2) is at most 1 on the imaginary axis, but has a pole at -1.
  EXPECT_FALSE(
      stability_of(load_scheme({"s", "order = 0\nformula = 'y1 = inv(I - Z)*inv(I + Z)*y'"})).a_stable);
  // Lobatto IIIB is A-stable although its A is singular and its last stage is not the new state.
  const Stability lobatto = stability_of(load_scheme(
      {"s", "order = 4\nA = [[1/6, -1/6, 0], [1/6, 1/3, 0], [1/6, 5/6, 0]]\nb = [1/6, 2/3, 1/6]"}));
  EXPECT_TRUE(lobatto.a_stable);
  EXPECT_EQ(lobatto.r_infinity, 1);
}

TEST(Check, NamesEachFaultOfAnEstimateOrADeclaration) {
  const std::string heun = "order = 2\nA = [[], [1]]\nb = [0.5, 0.5]\n";
  const std::string rk4 = find_built_in("rk4")->text;
  const auto with_err = [](const std::string& text, const std::string& err) {
    return replaced(text, "y1 =", "err = " + err + "\ny1 =");
  };
  const std::vector<std::pair<std::string, std::string>> cases{
      {heun + "b_hat = [1, 0.1]", "b_hat has order 0"},
      {heun + "b_hat = [1, 0]\norder_err = 2", "b_hat has order 1, but order_err is 2"},
      {with_err(rk4, "h*(k2 - f0)"), "declare order_err = 1"},
      {with_err(rk4, "k3 - k2 + f0"), "has order 0"},
      {with_err(rk4, "h^4*(k3 - k2)"), "blind on any problem"},
      {with_err(replaced(find_built_in("etd1")->text, "order_t = 1\n", "order_t = 1\norder_err = 2\n"),
                "h*Z*Z*f0"),
       "blind when f depends on t"},
      {"order_l = 4\n" + find_built_in("exprb43")->text, "with a general L the order is 2"},
      {"order = 1\nformula = 'y1 = y + phi1(Z)*f0'", "the measured one is 0"},
      {"order = 1\nformula = 'y1 = y + h*pinv(Z)*f0 + h*f(1, y/h)'", "the measured one is 0"}};
  for (const auto& [text, words] : cases) EXPECT_THAT(checked(text).complaint, HasSubstr(words)) << text;
  EXPECT_EQ(checked("order_err = 1\n" + with_err(rk4, "h*(k2 - f0)")).complaint, "");
  // Both middle stages lie at the same time, so their difference sees nothing of y' = g(t).
  const Checked quadrature = checked(with_err(rk4, "h*(k3 - k2)"));
  EXPECT_EQ(quadrature.complaint, "");
  EXPECT_THAT(quadrature.facts["estimate_fault"].get<std::string>(),
              HasSubstr("blind when f depends on t alone"));
}

TEST(Check, TrustsAnEstimateWithAnotherLOnlyIfTheOrderIsKept) {
  for (const char* name : {"ros34pw2", "erkbs32", "dopri5", "kencarp4"})
    EXPECT_TRUE(built_in_scheme(name).estimate->holds_for_any_l) << name;
  for (const char* name : {"rodas4", "exprb43"})
    EXPECT_FALSE(built_in_scheme(name).estimate->holds_for_any_l) << name;
}

}  // namespace
}  // namespace stiffbench::test
