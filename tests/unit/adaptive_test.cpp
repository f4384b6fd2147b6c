// What adaptive runs save, and that their answers stand.
#include "helpers.hpp"
#include "solve/span_run.hpp"

namespace stiffbench::test {
namespace {

struct Ending {
  SpanRun run;
  Vector y;
};

Ending run_to_the_end(Backend& backend, const std::string& scheme, const Tolerances& tolerances,
                      std::size_t outputs = 1) {
  Ending ending;
  const auto time = [&](std::uint64_t k) { return evenly_spaced(backend.model().span, k + 1, outputs); };
  ending.run = run_span(backend, built_in_scheme(scheme), {.tolerances = tolerances}, outputs, time, {},
                        {.on_output = [&](double, In y) { ending.y.assign(y.begin(), y.end()); }});
  EXPECT_EQ(ending.run.outcome, Outcome::reached) << scheme;
  return ending;
}

/// Each state feeds the next at the rate 1, so that at time t they are Poisson's distribution with mean t.
Model decay_chain(std::size_t n, double end) {
  std::string equations = "y0' = -y0\\n";
  std::string initial = "initial.y0 = 1\n";
  for (std::size_t i = 1; i < n; ++i) {
    equations += fmt::format("y{0}' = y{1} - y{0}\\n", i, i - 1);
    initial += fmt::format("initial.y{} = 0\n", i);
  }
  return model_from(fmt::format("span = [0, {}]\nequations = \"{}\"\n{}", end, equations, initial));
}

Vector poisson(std::size_t n, double mean) {
  Vector terms{std::exp(-mean)};
  while (terms.size() < n) terms.push_back(terms.back() * mean / static_cast<double>(terms.size()));
  return terms;
}

TEST(AdaptiveImplicit, StopsNewtonAtTheToleranceAndSharesFactorsAmongStages) {
  const std::vector<SpanCase> cases = span_cases("testset.json");
  const SpanCase& published = *std::ranges::find(cases, "pollution", &SpanCase::name);
  const Model model = built_in_model("pollution");
  const auto backend = make_backend(model, {}, false);
  for (const std::string name : {"kencarp4", "sdirk4", "kvaerno3", "radau9"}) {
    const auto [run, y] = run_to_the_end(*backend, name, {1e-7, 1e-19});
    for (std::size_t i = 0; i < y.size(); ++i) EXPECT_NEAR(y[i] / published.end[i], 1, 1e-5) << name;
    const std::uint64_t steps = run.accepted + run.rejected;
    const std::size_t stages = built_in_scheme(name).implicit->stages();
    EXPECT_LT(run.costs.rhs_evals, 4 * stages * steps) << name;
    EXPECT_LE(run.costs.factorizations, (name == "radau9" ? 3 : 1) * steps) << name;
  }
}

TEST(AdaptiveImplicit, KeepsItsFactorsBetweenEvenOutputTimes) {
  const Model model = decay_chain(40, 7);
  const auto [run, y] = run_to_the_end(*make_backend(model, {}, false), "radau5", {1e-7, 1e-9}, 70);
  EXPECT_LE(distance(y, poisson(40, 7)), 1e-8);
  EXPECT_LT(run.costs.factorizations, run.accepted);  // two for each step without reuse
}

TEST(AdaptiveImplicit, TakesOwnFactorsForALargeNetworkUnlessABackEndIsNamed) {
  const Model model = decay_chain(600, 5);
  EXPECT_FALSE(make_backend(model, {.kind = Kind::krylov}, false)->newton_work());
  const auto backend = make_backend(model, {}, false);
  EXPECT_TRUE(backend->newton_work());
  for (const std::string name : {"radau5", "rodas4", "kencarp4", "exprb43"})
    EXPECT_LE(distance(run_to_the_end(*backend, name, {1e-8, 1e-10}).y, poisson(600, 5)), 1e-7) << name;
}

}  // namespace
}  // namespace stiffbench::test
