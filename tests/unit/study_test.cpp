#include <unistd.h>

#include "helpers.hpp"
#include "model/function_model.hpp"
#include "study/study.hpp"

namespace stiffbench::test {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

class InFolder : public testing::Test {
 protected:
  void SetUp() override { create_directories(folder); }
  void TearDown() override { remove_all(folder); }

  fs::path folder = fs::temp_directory_path() / fmt::format("stiffbench-test-{}", getpid());
};

TEST_F(InFolder, AResumableFileKeepsOnlyIntactUnits) {
  Contents contents;
  contents.add_index("item", 4);
  contents.reserved = {{"value", {"item"}}};
  const fs::path path = folder / "file.h5";
  std::array<double, 2> values{1.5, 2.5};
  const auto pieces = [&](std::size_t unit) {
    return std::vector<ResumableFile::Piece>{
        {0, unit * sizeof values, std::as_writable_bytes(std::span(values))}};
  };
  ResumableFile(path, {1, 2}, contents, 2, 0).save(1, pieces(1), {});
  EXPECT_THAT(refusal([&] {
                ResumableFile::is_finished(path, {3, 2}, false);
              }),
              HasSubstr("different study"));
  EXPECT_THAT(refusal([&] {
                ResumableFile::is_finished(path, {1, 3}, false);
              }),
              HasSubstr("different version"));

  ResumableFile resumed(path, {1, 2}, contents, 2, 0);
  EXPECT_FALSE(resumed.load(0, pieces(0), {}));
  EXPECT_TRUE(resumed.load(1, pieces(1), {}));
  EXPECT_THAT(values, testing::ElementsAre(1.5, 2.5));
  resumed.finish(contents);
  EXPECT_TRUE(ResumableFile::is_finished(path, {1, 2}, false));
}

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
  EXPECT_EQ(read_text_attribute(folder / "forced_n40.h5", "backend"), "simd");
  EXPECT_EQ(run_sweep(study, {.tolerances = {1e-4}}).size(), 3);
  EXPECT_EQ(read_text_attribute(folder / "parabolic_sweep.h5", "kind"), "sweep");
}

}  // namespace
}  // namespace stiffbench::test
