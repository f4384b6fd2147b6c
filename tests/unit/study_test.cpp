#include <set>

#include "helpers.hpp"
#include "model/function_model.hpp"
#include "study/study.hpp"
#include "support/table.hpp"

namespace stiffbench::test {
namespace {

using testing::HasSubstr;

FunctionModel forced_decay() {
  FunctionModel model{.name = "forced", .states = {"a", "b"}, .initial = {1, 0}, .span = {0, 1}};
  model.rhs = [](double t, In y, Out f) {
    f[0] = -y[0];
    f[1] = 3 * y[0] + t;
  };
  model.jacobian = [](double /*t*/, In /*y*/, Out l) {
    l[0] = 3;
    l[1] = -1;
  };
  model.nonzeros = {{1, 0}, {0, 0}};
  model.time_derivative = [](double /*t*/, In /*y*/, Out ft) { ft[1] = 1; };
  return model;
}

TEST(FunctionModel, KeepsTheOrderOfItsNonzeros) {
  const Model model = load_model(forced_decay());
  const Step step = take_step(*make_backend(model, {}, true), built_in_scheme("epi2"), 0, 1, model.initial);
  EXPECT_LT(distance(step.y, Vector{std::exp(-1.0), 3.5 - 3 * std::exp(-1.0)}), 1e-15);

  FunctionModel careless = forced_decay();
  careless.time_derivative = nullptr;
  EXPECT_THAT(refusal([&] { load_model(careless); }), HasSubstr("depends on t"));
}

TEST_F(InFolder, AStudyAndASweepWriteTheirFiles) {
  Study study;
  study.models = {"robertson", "parabolic"};
  study.function_models = {forced_decay()};
  study.schemes = {"etd4rk", "rodas3", "radau5"};
  study.cells = {8};
  study.points = {40};
  study.out = folder;
  study.quiet = true;
  EXPECT_THAT(run(study), testing::ElementsAre(folder / "robertson_n40.h5", folder / "parabolic_n40.h5",
                                               folder / "forced_n40.h5"));
  EXPECT_EQ(text_of(read_attributes(folder / "forced_n40.h5"), "backend"), "simd");
  Settings settings = settings_of(study);
  settings.rtols = {1e-4};
  settings.steps = {40};
  settings.max_steps = 10'000;
  EXPECT_EQ(run_study(
                sweep_study, [&] { return settings; }, study.function_models)
                .size(),
            3);
  EXPECT_THAT(read_numbers(folder / "parabolic_sweep.h5", "fixed_steps"), testing::ElementsAre(0, 40));
  settings.models = {"parabolic"};
  settings.accuracy = 1e-4;
  run_study(compare_study, [&] { return settings; });
  EXPECT_THAT(read_numbers(folder / "parabolic_compare.h5", "place"), testing::Contains(1));
}

TEST(Settings, EveryOptionThatCanChangeAResultChangesTheIdentity) {
  const std::map<std::string, std::string> samples{
      {"accuracy", "1e-3"},    {"stepping", "fixed"},   {"tolerances", "1e-5"}, {"atol", "u=1e-9"},
      {"steps", "7"},          {"times", "0.5"},        {"max-steps", "9"},     {"max-seconds", "2"},
      {"set", "a=2"},          {"span", "0,2"},         {"cells", "10"},        {"backend", "dense"},
      {"jacobian", "initial"}, {"phi", "pinv"},         {"krylov", "mfn"},      {"krylov-tol", "1e-8"},
      {"store", "all"},        {"ranks-per-pair", "2"}, {"gradient", "a"},      {"gradient-l", "held"},
      {"vary", "a=0.1"},       {"count", "5"},          {"seed", "2"},          {"samples", "3"},
      {"interpolate", "true"}, {"columns", "u[0]"},     {"rtol", "1e-3"}};
  // These choose the file, the schemes' texts, the members or the grid, or change nothing in a file.
  const std::set<std::string> others{"model",   "schemes", "levels", "points",      "out",    "force",
                                     "dry-run", "csv",     "quiet",  "print-paths", "scheme", "members"};
  const std::vector<Scheme> schemes{built_in_scheme("etd1")};
  for (const OptionScope scope : {for_run, for_sweep, for_compare, for_ensemble}) {
    const auto identity = [&](std::vector<Entry> flags) {
      Settings settings{.overrides = {.cells = {9}}};
      if (scope == for_run) settings.gradient = {"b"};
      apply_options({.kind = Entry::Kind::table, .children = std::move(flags)}, scope, settings);
      const Model model = built_in_model("brusselator", settings.overrides);
      return Header{&model, &schemes, record_choices(settings, scope, model)}.identity(0).study;
    };
    for (const Option& option : options_of(scope)) {
      if (others.contains(option.name)) continue;
      ASSERT_TRUE(samples.contains(option.name)) << "add a sample value for --" << option.name;
      EXPECT_NE(identity({flag_entry("--" + option.name, samples.at(option.name))}), identity({}))
          << option.name;
    }
    EXPECT_EQ(identity({flag_entry("--out", "elsewhere"), flag_entry("--krylov-tol", "1e-12")}),
              identity({}));
  }
}

TEST(Failure, KeepsItsKindBetweenRanks) {
  const auto sent = [](auto error) {
    try {
      throw error;
    } catch (...) {
      unpack<Failure>(pack(Failure::current())).raise();
    }
  };
  EXPECT_EQ(refusal([&] { sent(InputError("Some text")); }), "Some text");
  EXPECT_THROW(sent(Interrupted("")), Interrupted);
  EXPECT_THROW(sent(ModelFailure("")), ModelFailure);
  EXPECT_THROW(sent(std::bad_alloc()), RunError);
}

TEST(Table, AlignsCharactersAndQuotesForAShell) {
  EXPECT_EQ(format_table({{"λ", "1"}, {"abc", "22"}}, "lr"), "  λ     1\n  abc  22\n");
  EXPECT_EQ(shell_quoted({"a", "it's", "", "u[0]"}), R"(a 'it'\''s' '' 'u[0]')");
}

}  // namespace
}  // namespace stiffbench::test
