// The iterative solves of large models, and the reference that rests on them.
#include <cmath>
#include <numbers>

#include "helpers.hpp"
#include "petsc/krylov/iterative_system.hpp"
#include "petsc/krylov/solver_choice.hpp"
#include "petsc/runtime.hpp"
#include "reference/reference.hpp"
#include "reference/span_reference.hpp"

namespace stiffbench::test {
namespace {

Model field_model(const std::string& equations, const std::string& initial, const std::string& cells,
                  const std::string& boundary, double end = 1) {
  require_petsc();
  return model_from(
      fmt::format("span = [0, {}]\nequations = '''\n{}\n'''\n[initial]\n{}\n"
                  "[space]\ncells = [{}]\nboundary = \"{}\"\n[grid]\nkind = \"uniform\"",
                  end, equations, initial, cells, boundary));
}

Array first_jacobian(const Model& model) {
  return initial_jacobian(*make_backend(model, {.kind = Kind::krylov}, false));
}

/// It has some of every mode.
Array rough_vector(std::size_t size) {
  Array x(size);
  for (std::size_t i = 0; i < size; ++i) x[i] = 1 + std::sin(static_cast<double>(i * i));
  return x;
}

bool iterates(const Model& model, SolverRole role, const std::string& prefix = "") {
  return dynamic_cast<IterativeSystem*>(
             SolverChoice(model, {.petsc_prefix = prefix, .role = role}).make_newton_system(0.2).get()) !=
         nullptr;
}

/// The eigenvalue of the second difference for sin(k pi x) or cos(k pi x) on this many cells.
double mode_rate(double k, double cells) {
  return -std::pow(2 * cells * std::sin(k * std::numbers::pi / (2 * cells)), 2);
}

Reference reference_of(const Model& model, const Vector& times) {
  return find_reference(model, *make_flow(model, true), PairRange(model, times, 1, trace_solution(model)));
}

TEST(SolverChoice, GoesByTheShapeOfTheModel) {
  const auto heat = [](const std::string& cells) {
    return field_model("u' = laplacian(u)", "u = 1", cells, "neumann");
  };
  EXPECT_FALSE(iterates(heat("20000"), SolverRole::reference));
  EXPECT_FALSE(iterates(heat("2000, 4"), SolverRole::reference));
  EXPECT_FALSE(iterates(heat("40, 40"), SolverRole::reference));
  const Model square = heat("46, 46");
  EXPECT_TRUE(iterates(square, SolverRole::reference));
  EXPECT_FALSE(iterates(square, SolverRole::schemes));
  EXPECT_TRUE(iterates(heat("22, 22, 22"), SolverRole::schemes));
  const PrivateOptions options("-ref_pc_type ilu");
  EXPECT_FALSE(iterates(square, SolverRole::reference, reference_prefix));
  EXPECT_TRUE(iterates(square, SolverRole::reference));
}

TEST(Multigrid, ShrinksTheErrorHoweverStiffTheDiffusion) {
  const std::vector<std::array<std::string, 3>> cases{
      {"u' = laplacian(u)", "47, 47", "neumann"},
      {"u' = laplacian(u)", "60, 50", "dirichlet"},
      {"u' = laplacian(u)", "48, 48", "periodic"},
      {"u' = laplacian(u)", "300, 9", "neumann"},
      {"u' = laplacian(u)", "14, 15, 16", "dirichlet"},
      {"u' = diffuse(exp(6*x1), u) - 20*d2(u)", "47, 47", "dirichlet"}};
  for (const auto& [equations, cells, boundary] : cases) {
    const Model model = field_model(equations, "u = 1", cells, boundary);
    const Array jacobian = first_jacobian(model);
    StepMatrix z(model.pattern);
    z.set(1, jacobian);
    Multigrid multigrid(model);
    for (const double g : {1e-5, 1e-2, 100.0}) {
      multigrid.set(g, jacobian);
      Array error = rough_vector(model.size());
      Array residual(error.size());
      Array correction(error.size());
      for (int cycle = 0; cycle < 10; ++cycle) {
        z.multiply(error, residual);
        for (std::size_t i = 0; i < error.size(); ++i) residual[i] = error[i] - g * residual[i];
        multigrid.apply(residual, correction);
        for (std::size_t i = 0; i < error.size(); ++i) error[i] -= correction[i];
      }
      EXPECT_LT(max_norm(error), 1e-3) << equations << " on " << cells << " at " << g;
    }
  }
}

Array solved(LinearSystem&& system, double h, In jacobian, Array x) {
  system.factor({&h, 1}, jacobian);
  system.solve(x);
  return x;
}

IterativeSystem accurate_system(const Model& model, std::complex<double> shift) {
  return {model, shift, 1e-13, std::make_shared<RoughInverse>(model, RoughInverse::Life::one_matrix, 0, ""),
          ""};
}

TEST(IterativeSystem, DividesAModeByItsEigenvalue) {
  const Model model = field_model("u' = laplacian(u)", "u = 'cos(pi*x1)*cos(3*pi*x2)'", "50, 40", "neumann");
  const std::size_t n = model.size();
  for (const std::complex<double> shift : {std::complex(0.2, 0.0), {0.06, 0.12}, {0.13, -0.07}}) {
    Array mode(model.initial.begin(), model.initial.end());
    mode.resize(shift.imag() == 0 ? n : 2 * n);
    const Array x = solved(accurate_system(model, shift), 0.1, first_jacobian(model), mode);
    const std::complex<double> factor = 1.0 / (1.0 - shift * 0.1 * (mode_rate(1, 50) + mode_rate(3, 40)));
    for (std::size_t i = 0; i < x.size(); ++i)
      ASSERT_NEAR(x[i], (i < n ? factor.real() : factor.imag()) * mode[i % n], 1e-13) << shift;
  }
}

TEST(IterativeSystem, MatchesLuInEachFieldOrFallsBackOnIt) {
  const std::vector<std::string> cases{
      "u' = 1e-3*laplacian(u) - u + 1e12*v\nv' = laplacian(v) - 1e-12*u",  // v is tiny, and the harder one
      "u' = 1e12*v\nv' = 1e-12*laplacian(u)",                              // waves, with no diagonal
      "u' = laplacian(u) + 3000*u\nv' = -v"};                              // indefinite
  for (const std::string& equations : cases) {
    const Model model = field_model(equations, "u = 1\nv = 1e-12", "30, 30", "dirichlet");
    Array b = rough_vector(model.size());
    for (std::size_t i = 1; i < b.size(); i += 2) b[i] *= 1e-12;
    const Array x = solved(accurate_system(model, 1), 0.3, first_jacobian(model), b);
    const Array exact = solved(KspSystem(model.pattern, Matrix::identity(1)), 0.3, first_jacobian(model), b);
    const Vector size = largest_by_variable(model, exact);
    for (std::size_t i = 0; i < x.size(); ++i) ASSERT_NEAR(x[i], exact[i], 2e-12 * size[i % 2]) << equations;
  }
}

TEST(IterativeSystem, ReportsASingularMatrix) {
  const Model model = field_model("u' = u + 0*laplacian(u)", "u = 1", "20, 20", "neumann");
  IterativeSystem system = accurate_system(model, 1);
  EXPECT_TRUE(std::isnan(solved(std::move(system), 1, first_jacobian(model), rough_vector(400))[0]));
  Status status = Status::ok;
  system.report({&status, 1});  // NOLINT(bugprone-use-after-move): it was only lent
  EXPECT_EQ(status, Status::singular);
}

/// The reference's error must be within what it reports, and that must be small. `exact(t, i)` may be off by
/// a few roundings.
template <class Exact>
void expect_honest(const Model& model, const Vector& times, Exact exact) {
  ASSERT_TRUE(iterates(model, SolverRole::reference));
  Trajectory trajectory{.steps = 1000};
  for (const double t : times) {
    Checkpoint& point = trajectory.checkpoints.emplace_back(Checkpoint{t, {}, {}});
    for (std::size_t i = 0; i < model.size(); ++i) point.hi.push_back(exact(t, i));
  }
  const Reference reference =
      find_reference(model, *make_flow(model, true), PairRange(model, times, 1, trajectory));
  for (std::size_t pair = 0; pair + 1 < times.size(); ++pair) {
    const In truth = trajectory.checkpoints[pair + 1].hi;
    const double error = distance(block(reference.y_ref, pair, model.size()), truth);
    EXPECT_LE(error, reference.error[pair] + 4 * epsilon * max_norm(truth)) << "pair " << pair;
    EXPECT_LT(error, 1e-11);
    EXPECT_LT(reference.error[pair], 1e-8);
  }
}

TEST(IteratedReference, BoundsItsErrorOnFourierModes) {
  const Model model = field_model("u' = laplacian(u)", "u = 1", "46, 48", "neumann");
  expect_honest(model, {0, 1e-6, 1e-3, 0.02}, [&](double t, std::size_t i) {
    const double x = std::numbers::pi * model.space->centre(i, 0);
    const double y = std::numbers::pi * model.space->centre(i, 1);
    return 2 + std::exp(t * mode_rate(1, 46)) * std::cos(x) +
           0.1 * std::exp(t * (mode_rate(2, 46) + mode_rate(5, 48))) * std::cos(2 * x) * std::cos(5 * y);
  });
}

TEST(IteratedReference, BoundsItsErrorOnAManufacturedSolution) {
  for (const std::string cells : {"46, 46", "13, 13, 13"}) {
    // Second differences of a mode are a multiple of it, so `w` solves the discrete system exactly.
    const Model model = field_model(
        "m = cos(pi*x1)*cos(pi*x2)\nw = 2 + sin(3*t)*m\nrate = -8*(sin(pi*dx1/2)/dx1)^2\n"
        "u' = laplacian(u) - u^3 + w^3 + (3*cos(3*t) - rate*sin(3*t))*m",
        "u = 2", cells, "neumann");
    expect_honest(model, {0, 1e-4, 0.02, 0.2}, [&](double t, std::size_t i) {
      return 2 + std::sin(3 * t) * std::cos(std::numbers::pi * model.space->centre(i, 0)) *
                     std::cos(std::numbers::pi * model.space->centre(i, 1));
    });
  }
}

void expect_agreement_with_lu(const Model& model) {
  ASSERT_TRUE(iterates(model, SolverRole::reference)) << model.definition;
  const Vector times{model.span[0], model.span[1]};
  const Reference iterated = reference_of(model, times);
  const PrivateOptions options("-ref_pc_type lu");
  const Reference direct = reference_of(model, times);
  EXPECT_LE(distance(iterated.y_ref, direct.y_ref), iterated.error[0]) << model.definition;
  EXPECT_LT(iterated.error[0], std::max(1e-13, 10 * direct.error[0])) << model.definition;
}

TEST(IteratedReference, AgreesWithLuOnEveryKindOfField) {
  const std::string wave = "u = '0.1 + 0.2*cos(2*pi*x1)*sin(2*pi*x2)'";
  expect_agreement_with_lu(
      field_model("u' = 1e-3*laplacian(u) - d1(u) - d2(u^2)", wave, "46, 46", "periodic", 0.02));
  expect_agreement_with_lu(
      field_model("u' = laplacian(u^3 - u - 0.01*laplacian(u))", wave, "46, 46", "periodic", 5e-6));
  expect_agreement_with_lu(
      field_model("u' = v\nv' = laplacian(u)", wave + "\nv = 0", "32, 32", "periodic", 0.03));
}

TEST(IteratedReference, ServesAModelWithoutSpace) {
  Model model =
      field_model("u' = laplacian(u) - u^3", "u = 'cos(pi*x1)*cos(pi*x2)'", "46, 46", "neumann", 1e-3);
  model.variables = model.state_names();
  model.space.reset();
  model.nonnegative.clear();
  expect_agreement_with_lu(model);
}

TEST(IteratedReference, DoesNotDependOnThePairsBefore) {
  const Model model = field_model("u' = laplacian(u) - u^3", "u = 'cos(pi*x1)'", "46, 46", "neumann", 0.02);
  const Trajectory trajectory = trace_solution(model);
  const PairRange last(model, {0.015, 0.02}, 1, trajectory);
  const auto used = make_flow(model, true);
  find_reference(model, *used, PairRange(model, {0, 0.004}, 1, trajectory));
  EXPECT_EQ(find_reference(model, *used, last).y_ref,
            find_reference(model, *make_flow(model, true), last).y_ref);
}

}  // namespace
}  // namespace stiffbench::test
