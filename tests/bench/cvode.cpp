// cvode MODEL dense|klu|SCHEME...: CVODE and our schemes over a range of tolerances, as CSV. Both sides have
// the same machine code for f and the Jacobian, the same atol, and the 20 default times.
#include <cvode/cvode.h>
#include <fmt/core.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>

#include <cmath>

#include "catalog/catalog.hpp"
#include "model/model_file.hpp"
#include "reference/true_solution.hpp"
#include "solve/span_run.hpp"
#include "support/failure.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t largest_dense = 200;

struct Run {
  std::vector<double> y;  // by time and state
  Costs costs;
  std::uint64_t steps = 0;
};
using Solve = std::function<Run(const Tolerances&)>;

class Cvode {
 public:
  Cvode(Backend& backend, bool sparse)
      : model_(backend.model()),
        evaluator_(backend.make_evaluator()),
        values_(backend.jacobian_size()),
        sparse_(sparse) {
    const auto n = static_cast<sunindextype>(model_.size());
    SUNContext_Create({}, &context_);
    y_ = N_VNew_Serial(n, context_);
    atol_ = N_VClone(y_);
    N_VConst(0, y_);
    matrix_ = sparse ? SUNSparseMatrix(n, n, static_cast<sunindextype>(values_.size()) + n, CSR_MAT, context_)
                     : SUNDenseMatrix(n, n, context_);
    linear_ = sparse ? SUNLinSol_KLU(y_, matrix_, context_) : SUNLinSol_Dense(y_, matrix_, context_);
    if (sparse) SUNLinSol_KLUSetOrdering(linear_, 0);  // AMD, which fills in less than the default
    memory_ = CVodeCreate(CV_BDF, context_);
    CVodeInit(memory_, rhs, 0, y_);
    CVodeSetUserData(memory_, this);
    CVodeSetLinearSolver(memory_, linear_, matrix_);
    CVodeSetJacFn(memory_, jacobian);
    CVodeSetMaxNumSteps(memory_, 100'000);
  }
  Cvode(const Cvode&) = delete;
  Cvode& operator=(const Cvode&) = delete;
  ~Cvode() {
    CVodeFree(&memory_);
    SUNLinSolFree(linear_);
    SUNMatDestroy(matrix_);
    N_VDestroy(y_);
    N_VDestroy(atol_);
    SUNContext_Free(&context_);
  }

  Run solve(In times, const Tolerances& tolerances) {
    std::ranges::copy(model_.initial, view(y_).begin());
    std::ranges::copy(tolerances.atol_by_state, view(atol_).begin());
    CVodeReInit(memory_, model_.span[0], y_);
    CVodeSVtolerances(memory_, tolerances.rtol, atol_);
    Run run;
    for (double t : times) {
      if (CVode(memory_, t, y_, &t, CV_NORMAL) < 0) return {};
      run.y.insert(run.y.end(), view(y_).begin(), view(y_).end());
    }
    const auto count = [&](int (*get)(void*, long*)) {
      long value = 0;
      get(memory_, &value);
      return static_cast<std::uint64_t>(value);
    };
    run.costs = {.rhs_evals = count(CVodeGetNumRhsEvals),
                 .factorizations = count(CVodeGetNumLinSolvSetups),
                 .jacobians = count(CVodeGetNumJacEvals)};
    run.steps = count(CVodeGetNumSteps);
    return run;
  }

 private:
  static Out view(N_Vector x) { return {N_VGetArrayPointer(x), static_cast<std::size_t>(N_VGetLength(x))}; }

  static int rhs(double t, N_Vector y, N_Vector f, void* self) {
    static_cast<Cvode*>(self)->evaluator_->rhs({&t, 1}, view(y), view(f));
    return 0;
  }

  static int jacobian(double t, N_Vector y, N_Vector /*f*/, SUNMatrix l, void* data, N_Vector /*work1*/,
                      N_Vector /*work2*/, N_Vector /*work3*/) {
    Cvode& self = *static_cast<Cvode*>(data);
    const Pattern& pattern = self.model_.pattern;
    const std::size_t n = self.model_.size();
    self.evaluator_->jacobian({&t, 1}, view(y), self.values_);
    if (self.sparse_) {
      std::ranges::copy(pattern.row_start, SUNSparseMatrix_IndexPointers(l));
      std::ranges::copy(pattern.column, SUNSparseMatrix_IndexValues(l));
      std::ranges::copy(self.values_, SUNSparseMatrix_Data(l));
      return 0;
    }
    double* full = SUNDenseMatrix_Data(l);
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t k = pattern.row_start[i]; k < pattern.row_start[i + 1]; ++k)
        full[pattern.column[k] * n + i] = self.values_[k];
    }
    return 0;
  }

  const Model& model_;
  std::unique_ptr<Evaluator> evaluator_;
  Array values_;
  bool sparse_;
  SUNContext context_ = nullptr;
  N_Vector y_ = nullptr;
  N_Vector atol_ = nullptr;
  SUNMatrix matrix_ = nullptr;
  SUNLinearSolver linear_ = nullptr;
  void* memory_ = nullptr;
};

void print_run(const std::string& who, const Solve& solve, const Tolerances& tolerances,
               const SpanReference& truth) {
  Run run;
  double seconds = infinity;
  for (int repeat = 0; repeat < 3; ++repeat) {
    const WorkClock clock;
    run = solve(tolerances);
    seconds = std::min(seconds, clock.seconds());
  }
  if (run.y.size() != truth.y.size()) return;
  double error = 0;
  for (std::size_t k = 0; k < truth.times.size(); ++k)
    error =
        std::max(error, truth.scales.error(block(run.y, k, truth.scales.value.size()), truth.state(k)).value);
  fmt::print("{},{},{},{},{},{},{},{}\n", who, tolerances.rtol, error, seconds, run.costs.rhs_evals,
             run.costs.factorizations, run.costs.jacobians, run.steps);
}

void race(const std::vector<std::string>& arguments) {
#ifndef SUN_BUILD_TYPE
#define SUN_BUILD_TYPE "unknown"  // NOLINT(cppcoreguidelines-macro-usage)
#endif
  if (std::string_view(SUN_BUILD_TYPE) != "Release")
    fail("this SUNDIALS is not an optimised build, and would lose unfairly");
  const Model model = load_model(find_model(arguments.at(0)));
  const auto backend = make_backend(model, {}, false);
  const std::vector<double> times = default_times(model);
  const SpanReference truth = find_true_solution(model, *backend, model, {times, false, 1e-8}).at_times;
  std::vector<std::pair<std::string, Solve>> solvers;
  for (const std::string& name : std::span(arguments).subspan(1)) {
    if (name == "dense" || name == "klu") {
      if (name == "dense" && model.size() > largest_dense) continue;
      solvers.emplace_back(name, [&, cvode = std::make_shared<Cvode>(*backend, name == "klu")](
                                     const Tolerances& own) { return cvode->solve(times, own); });
      continue;
    }
    solvers.emplace_back(name, [&, scheme = load_scheme(find_schemes({name})[0])](const Tolerances& own) {
      Run run;
      const SpanRun span = run_span(*backend, scheme, {.tolerances = own}, times.size(),
                                    [&](std::uint64_t k) { return times[k]; }, {},
                                    {[&](double, In y) { run.y.insert(run.y.end(), y.begin(), y.end()); }});
      return Run{run.y, span.costs, span.accepted};
    });
  }
  fmt::print("solver,rtol,error,seconds,evaluations,factorisations,jacobians,steps\n");
  for (int k = 4; k <= 30; ++k) {
    const double rtol = std::pow(10, -k / 3.0);
    const Tolerances tolerances = tolerances_for(model, rtol, {.per_peak = 1e-2 * rtol});
    for (const auto& [name, solve] : solvers) print_run(name, solve, tolerances, truth);
  }
}

}  // namespace
}  // namespace stiffbench

int main(int count, char** words) {
  const auto failure = stiffbench::failure_of([&] { stiffbench::race({words + 1, words + count}); });
  if (failure) fmt::print(stderr, "cvode: {}\n", failure->text);
  return failure ? 1 : 0;
}
