// solve/<model>/<who>: the whole span to 8 correct digits in every state, each solver at its own loosest
// tolerance. "whole" is Radau5 with the default atol, and counts the pilot runs and the check of the result.
#include <cmath>

#include "benchmarks.hpp"
#include "catalog/catalog.hpp"
#include "peers.hpp"
#include "petsc/library.hpp"
#include "reference/reference.hpp"
#include "solve/result_check.hpp"
#include "solve/span_run.hpp"

namespace stiffbench::bench {
namespace {

void time_solver(benchmark::State& state, const Model& model, double atol_per_rtol,
                 const peers::Solver& solve) {
  const std::vector<double> exact = trace_solution(model).checkpoints.back().hi;
  const auto reaches = [&](double rtol) {
    const std::vector<double> y = solve(rtol, atol_per_rtol * rtol);
    for (std::size_t i = 0; i < y.size(); ++i) {
      if (!(std::abs(y[i] / exact[i] - 1) <= 1e-8)) return false;
    }
    return true;
  };
  const double rtol = loosest_rtol(reaches);
  if (rtol == 0) return state.SkipWithError("cut off");
  for ([[maybe_unused]] auto iteration : state) benchmark::DoNotOptimize(solve(rtol, atol_per_rtol * rtol));
  state.counters["rtol"] = rtol;
  state.SetItemsProcessed(state.iterations());
}

}  // namespace

void add_solve_benchmarks() {
  for (const auto& each :
       {std::pair{"hires-testset", 1e-6}, {"robertson-testset", 1e-14}, {"pollution", 1e-12}}) {
    const auto model = std::make_shared<const Model>(load_with_petsc(find_model(each.first)));
    add("solve/" + model->name + "/cvode", [=](benchmark::State& state) {
      time_solver(state, *model, each.second,
                  peers::cvode_solver(model->name, model->initial, model->span[1]));
    });
    for (const std::string name : {"radau5", "radau9", "rodas5p", "kencarp4", "whole"}) {
      add("solve/" + model->name + "/" + name, [=](benchmark::State& state) {
        const auto backend = make_backend(*model, {}, false);
        const Scheme scheme = load_scheme(find_schemes({name == "whole" ? "radau5" : name})[0]);
        time_solver(state, *model, each.second, [&](double rtol, double atol) {
          const Pilot pilot = name == "whole" ? run_pilot(*model, model->span[1]) : Pilot();
          const Tolerances tolerances =
              name == "whole" ? default_tolerances(*model, rtol, &pilot) : Tolerances{rtol, atol};
          Integrator integrator(*backend, adaptive_method(scheme), tolerances);
          integrator.advance(model->span[1]);
          if (name == "whole")
            benchmark::DoNotOptimize(
                check_result(*model, pilot, tolerances, model->span[1], integrator.state()));
          return std::vector<double>(integrator.state().begin(), integrator.state().end());
        });
      });
    }
  }
}

}  // namespace stiffbench::bench
