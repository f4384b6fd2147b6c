// These are linked to the core library alone.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <future>
#include <latch>
#include <numbers>

#include "catalog/catalog.hpp"
#include "model/model_file.hpp"
#include "reference/span_reference.hpp"
#include "solve/span_run.hpp"
#include "stiffbench/solver.hpp"
#include "support/error.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;
using testing::ThrowsMessage;
using Vector = std::vector<double>;

const Source robertson{"robertson.toml", R"toml(
span = [0, 40]
equations = """
a' = -0.04*a + 1e4*b*c
b' = 0.04*a - 1e4*b*c - 3e7*b^2
c' = 3e7*b^2
"""
initial = {a = 1, b = 0, c = 0}
)toml"};

const Source refilled{"refilled.toml", R"toml(
span = [0, 3.5]
equations = """
y' = -y
z' = -z
"""
initial = {y = 1, z = 0}
event = [{when = "y < 0.5", do = "y = 1"}, {every = 2, do = "z = z + 1"}]
)toml"};

const Source heat{"heat.toml", R"toml(
span = [0, 1]
equations = "u' = 0.05*laplacian(u) + cos(t)*u"
initial.u = "2 + cos(pi*x1)*cos(pi*x2)"
space = {cells = [14, 14], length = [1, 1], boundary = "neumann"}
)toml"};

/// Each term of the initial state is an eigenvector of the discrete Laplacian.
Vector heat_at_one(std::size_t cells) {
  const double angle = std::numbers::pi / static_cast<double>(cells);
  const double rate = -0.05 * 2 * std::pow(2 * static_cast<double>(cells) * std::sin(angle / 2), 2);
  const auto mode = [&](std::size_t i) { return std::cos((static_cast<double>(i) + 0.5) * angle); };
  Vector u;
  for (std::size_t cell = 0; cell < cells * cells; ++cell)
    u.push_back(std::exp(std::sin(1.0)) * (2 + std::exp(rate) * mode(cell % cells) * mode(cell / cells)));
  return u;
}

Vector solve_to_end(const Model& model, const std::string& scheme, JacobianChoice l = JacobianChoice::step) {
  const auto backend = make_backend(model, {}, false);
  Vector end;
  run_span(*backend, load_scheme(find_schemes({scheme})[0]),
           {.tolerances = tolerances_for(model, 1e-7, {}), .jacobian = l}, 1,
           [&](std::uint64_t) { return model.span[1]; }, {},
           {.on_output = [&](double, In y) { end.assign(y.begin(), y.end()); }});
  return end;
}

Vector reference_at_end(const Model& model) {
  return find_span_reference(model, {model.span[1]}).y;
}

/// The threads come first and start together, so that they meet in all that is made on first use.
void check_two_threads(const Source& source, const Vector& expected, bool with_linear_part = false) {
  const auto work = [&](const Model& model) {
    std::vector ends{solve_to_end(model, "radau5"), solve_to_end(model, "rodas5p"), reference_at_end(model)};
    if (with_linear_part) ends.push_back(solve_to_end(model, "etd35", JacobianChoice::linear));
    return ends;
  };
  const Model shared = load_model(source);
  std::latch start(2);
  const auto in_thread = [&] {
    start.arrive_and_wait();
    return work(shared);
  };
  auto first = std::async(std::launch::async, in_thread);
  auto second = std::async(std::launch::async, in_thread);
  const std::array together{first.get(), second.get()};
  const std::vector<Vector> alone = work(load_model(source));
  EXPECT_THAT(together, testing::Each(alone));
  EXPECT_THAT(alone, testing::Each(Pointwise(DoubleNear(1e-5), expected)));
}

TEST(Threads, ShareAModelOfChemistry) {
  // The usual published values, to seven digits.
  check_two_threads(robertson, {0.7158271, 9.185535e-6, 0.2841637});
}

TEST(Threads, ShareAModelWithEvents) {
  check_two_threads(refilled, {std::exp(-std::fmod(3.5, std::numbers::ln2)), std::exp(-1.5)}, true);
}

TEST(Threads, ShareAField) {
  check_two_threads(heat, heat_at_one(14));
}

TEST(Threads, CopiesOfASolverAndItsOwnThreadsGiveTheSameBits) {
  Solver solver("robertson", {{"scheme", "rodas4"}, {"rtol", "1e-5"}, {"span", "0,40"}});
  solver.select({"k1"});
  const Vector times{40};
  const Vector rates(70, 0.04);
  auto other = std::async(std::launch::async,
                          [&, copy = solver]() mutable { return copy.solve_members(times, rates); });
  const Solver::Members members = solver.solve_members(times, rates, 3);
  EXPECT_EQ(members.y, other.get().y);
  EXPECT_NEAR(members.y[69 * 3], 0.7158271, 1e-5);
}

TEST(Solver, RefusesWhatIsMissing) {
  EXPECT_EQ(stiffbench_load(nullptr, "hires"), STIFFBENCH_BAD_INPUT);
  EXPECT_THAT([] { Solver("hires", {{"rtoll", "1"}}); }, ThrowsMessage<InputError>(HasSubstr("rtol")));
  stiffbench_solver* empty = stiffbench_create();
  EXPECT_EQ(stiffbench_solve(empty, 0, nullptr, nullptr, nullptr), STIFFBENCH_BAD_INPUT);
  EXPECT_THAT(stiffbench_message(empty), HasSubstr("no model"));
  stiffbench_destroy(empty);

  Solver solver("robertson", {{"max-steps", "5"}});
  const Vector times{1e5};
  EXPECT_EQ(stiffbench_solve(solver.get(), 1, times.data(), nullptr, nullptr), STIFFBENCH_BAD_INPUT);
  EXPECT_THROW(solver.select({"k9"}), InputError);
  EXPECT_THROW(solver.solve(times, times), InputError);
  EXPECT_THAT([&] { solver.solve(times); }, ThrowsMessage<RunError>(HasSubstr("step limit")));
  solver.select({"k1"});
  EXPECT_THAT(solver.solve_members(times, Vector{0.04}).status, testing::ElementsAre(1));
}

TEST(Threads, AHookStopsOnlyItsOwnThread) {
  const Model model = load_model(heat);
  std::latch hooked(1);
  auto other = std::async(std::launch::async, [&] {
    hooked.wait();
    return reference_at_end(model);
  });
  const PollHook hook([] { throw Interrupted("enough"); });
  hooked.count_down();
  EXPECT_THROW(reference_at_end(model), Interrupted);
  EXPECT_THAT(other.get(), Pointwise(DoubleNear(1e-8), heat_at_one(14)));
}

TEST(Core, SolvesAFieldThatIsTooLargeForFullMatrices) {
  const Model model = load_model(heat, {.cells = {64, 64}});
  EXPECT_THAT(solve_to_end(model, "radau5"), Pointwise(DoubleNear(1e-5), heat_at_one(64)));
  EXPECT_THAT(solve_to_end(model, "rodas5p"), Pointwise(DoubleNear(1e-5), heat_at_one(64)));
  EXPECT_THAT(reference_at_end(model), Pointwise(DoubleNear(1e-9), heat_at_one(64)));
  EXPECT_THAT([&] { solve_to_end(model, "exprb43"); }, ThrowsMessage<InputError>(HasSubstr("phi functions")));
  EXPECT_THAT([&] { make_backend(model, {.kind = BackendOptions::Kind::krylov}, false); },
              ThrowsMessage<InputError>(HasSubstr("use the stiffbench program")));
}

TEST(Core, PivotsWhereItMustAndCan) {
  // In each cell I - L is [0 -1; -1 0].
  const Source source{"swap.toml", R"toml(
span = [0, 1]
equations = """
u' = u + v
v' = u + v
"""
initial = {u = 1, v = 2}
space = {cells = [1], length = [1], boundary = "periodic"}
)toml"};
  const auto last_cell = [&](std::size_t cells) {
    const Model model = load_model(source, {.cells = {cells}});
    const auto backend = make_backend(model, {}, false);
    const auto system = backend->make_system(Matrix::identity(1));
    system->factor(std::array{1.0}, initial_jacobian(*backend));
    Array x = initial_state(*backend);
    system->solve(x);
    return Vector(x.end() - 2, x.end());
  };
  EXPECT_EQ(last_cell(300), (Vector{-2, -1}));
  EXPECT_THAT([&] { last_cell(3000); }, ThrowsMessage<InputError>(HasSubstr("pivoting")));
}

}  // namespace
}  // namespace stiffbench
