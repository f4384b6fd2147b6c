// The short cuts of simd's phi functions on larger models, and its sharing of steps with krylov.
#include <random>

#include "helpers.hpp"
#include "step/mixed.hpp"

namespace stiffbench::test {
namespace {

/// A linear network with constant states, a core with cycles, a chain, and states that act on nothing, all in
/// a shuffled order. State i is counted in the unit 2^(spread (i % 5)).
Model network_model(std::size_t n, int spread) {
  std::mt19937 random(static_cast<unsigned>(n));
  std::uniform_real_distribution<double> uniform(0.1, 1);
  std::vector<std::string> lines(n);
  std::string initial;
  const auto unit = [&](std::size_t i) { return std::ldexp(1.0, spread * static_cast<int>(i % 5)); };
  const auto at = [&](std::size_t role) { return role * 11 % n; };
  for (std::size_t role = 0; role < n; ++role) {
    const std::size_t i = at(role);
    const double rate = std::pow(1e-3, uniform(random));
    lines[i] = role < 2 || role + 3 >= n ? "0" : fmt::format("-{}*y{}", rate, i);
    for (int k = 0; role >= 2 && k < 2; ++k) {
      const std::size_t j = at(random() % (role < n / 2 ? n / 2 : std::min(role, n - 3)));
      lines[i] += fmt::format(" + {}*y{}", rate * uniform(random) / 2 * unit(i) / unit(j), j);
    }
  }
  std::string equations;
  for (std::size_t i = 0; i < n; ++i) {
    equations += fmt::format("y{}' = {}; ", i, lines[i]);
    initial += fmt::format("y{} = {}\n", i, unit(i) * uniform(random));
  }
  equations.resize(equations.size() - 2);
  return model_from("span = [0, 1]\nequations = \"" + equations + "\"\n[initial]\n" + initial);
}

TEST(Doubling, IsAccurateInEveryStateWhateverItsUnit) {
  const Scheme high =
      load_scheme({"high", "order = 0\nformula = \"y1 = exp(Z/4)*y + phi2(Z)*y + phi6(Z)*y\""});
  for (const std::size_t n : {9, 20, 27, 43}) {
    const Model plain = network_model(n, 0);
    const auto dense = make_backend(plain, {.kind = Kind::dense}, true);
    for (const int spread : {0, 4}) {
      const Model model = network_model(n, spread);
      const auto backends = exact_backends(model);
      for (const Scheme* scheme : {&built_in_scheme("etd1"), &high}) {
        for (const double h : {0.7, 9.0, 200.0, 1e5}) {
          const Vector expected = take_step(*dense, *scheme, 0, h, plain.initial).y;
          for (const auto& [label, backend] : backends) {
            if (label == "dense") continue;
            Vector y = take_step(*backend, *scheme, 0, h, model.initial).y;
            for (std::size_t i = 0; i < n; ++i) y[i] = std::ldexp(y[i], -spread * static_cast<int>(i % 5));
            EXPECT_LE(distance(y, expected), 1e-13 * max_norm(expected))
                << scheme->name << " on " << label << " with " << n << " states, h = " << h << ", spread "
                << spread;
          }
        }
      }
    }
  }
}

TEST(Doubling, GivesTheSameBitsWithAvx2AndAvx512) {
  if (supported_instruction_sets().back() != InstructionSet::avx512) return;
  for (const std::size_t n : {20, 43}) {
    const Model model = network_model(n, 2);
    for (const bool batched : {false, true}) {
      const auto step = [&](InstructionSet set, double h) {
        const auto backend = make_backend(model, {.kind = Kind::simd, .set = set}, batched);
        return take_step(*backend, built_in_scheme("etd4rk"), 0, h, model.initial).y;
      };
      for (const double h : {9.0, 1e5})
        EXPECT_EQ(step(InstructionSet::avx2, h), step(InstructionSet::avx512, h));
    }
  }
}

TEST(Mixed, TakesEachStepAsSimdOrKrylovWould) {
  const Model model = built_in_model("parabolic", {.cells = {160}});
  ASSERT_TRUE(suits_mixed_backend(model, {}));
  EXPECT_FALSE(suits_mixed_backend(model, {.kind = Kind::krylov}));
  const auto mixed = make_mixed_backend(model, {});
  const Array t(batch_width);
  const Array y = initial_state(*mixed);
  Array h(batch_width);
  const std::array lengths{1e-4, 0.5, 2e-4};  // the norm of L is 1e5
  std::ranges::copy(lengths, h.begin());
  const std::map<std::string, std::array<Kind, 3>> routes{
      {"etd1", {Kind::simd, Kind::krylov, Kind::simd}},
      {"radau5", {Kind::simd, Kind::simd, Kind::simd}},
      {"ros2", {Kind::krylov, Kind::krylov, Kind::krylov}}};
  for (const auto& [name, kinds] : routes) {
    const auto stepper = make_stepper(*mixed, built_in_scheme(name));
    Array y1(y.size());
    std::array<Status, 3> status{};
    stepper->step({t, h, y, 3}, y1, status);
    EXPECT_EQ(stepper->costs.jacobians, 3) << name;
    for (std::size_t lane = 0; lane < 3; ++lane) {
      const auto alone = make_backend(model, {.kind = kinds[lane]}, true);
      const Step expected = take_step(*alone, built_in_scheme(name), 0, h[lane], model.initial);
      EXPECT_EQ(status[lane], Status::ok);
      for (std::size_t i = 0; i < model.size(); ++i)
        ASSERT_EQ(y1[i * batch_width + lane], expected.y[i]) << name << " in lane " << lane;
    }
  }
}

}  // namespace
}  // namespace stiffbench::test
