// krylov/<cells>/<norm>/<vector>/<who>: phi1(Z) v to 1e-8 on the Brusselator, by us and by plain SLEPc MFN.
// Both keep their objects from one action to the next, as a study does.
#include <slepcmfn.h>

#include <cmath>
#include <map>

#include "benchmarks.hpp"
#include "catalog/catalog.hpp"
#include "petsc/krylov/augmented.hpp"
#include "petsc/library.hpp"
#include "step/stepper.hpp"
#include "support/clock.hpp"
#include "support/error.hpp"

namespace stiffbench::bench {
namespace {

constexpr double tolerance = 1e-8;
constexpr double step = 0.1;
constexpr double cut_off_seconds = 4;

/// The diffusion sets the norm. A longer step would do it too, but the reaction would then overflow.
struct Action {
  Model model;
  Array jacobian;
  Array v;
  Array exact;

  Action(std::size_t cells, double norm, bool rough)
      : model(
            load_with_petsc(find_model("brusselator"),
                            {.parameters = {{"alpha", norm / step / static_cast<double>(8 * cells * cells)}},
                             .cells = {cells}})),
        v(model.size()),
        exact(model.size()) {
    const auto backend = make_backend(model, {.kind = BackendOptions::Kind::krylov}, false);
    jacobian = initial_jacobian(*backend);
    backend->make_evaluator()->rhs({model.span.data(), 1}, model.initial, v);
    // f0 is smooth. The other vector has every mode in it.
    for (std::size_t i = 0; rough && i < v.size(); ++i) v[i] = std::sin(static_cast<double>(i * i));
    apply(*backend->make_phi({{1, 1, 1}}), exact);
  }

  /// Taking in a new Z, and any numerical factorisation, are part of the time.
  void apply(PhiFunctions& phi, Out out) const {
    Costs costs;
    phi.prepare({&step, 1}, jacobian);
    phi.apply(0, std::array<const double*, 2>{nullptr, v.data()}, out, costs);
  }

  void report(benchmark::State& state, Array result) const {
    std::ranges::transform(result, exact, result.begin(), std::minus<>());
    const double error = two_norm(result) / two_norm(exact);
    state.counters["error"] = std::isnan(error) ? 1 : error;
    state.counters["result_norm"] = two_norm(exact);
    state.SetItemsProcessed(state.iterations());
  }
};

const Action& action_of(std::size_t cells, double norm, bool rough) {
  static std::map<std::tuple<std::size_t, double, bool>, Action> made;
  return made.try_emplace({cells, norm, rough}, cells, norm, rough).first->second;
}

void time_ours(benchmark::State& state, const Action& action, BackendOptions::Krylov method) {
  const auto backend = make_backend(
      action.model, {.kind = BackendOptions::Kind::krylov, .krylov = method, .krylov_tolerance = tolerance},
      false);
  Array out(action.v.size());
  const auto phi = backend->make_phi({{1, 1, 1}});
  action.apply(*phi, out);
  for ([[maybe_unused]] auto iteration : state) action.apply(*phi, out);
  action.report(state, out);
}

PetscErrorCode cut_off(MFN /*mfn*/, PetscInt /*iteration*/, PetscReal /*estimate*/, void* clock) {
  return static_cast<Stopwatch*>(clock)->seconds() > cut_off_seconds ? PETSC_ERR_USER : 0;
}

/// The exponential of [Z v; 0 0], or with `phi`, SLEPc's phi1 of Z itself. Assembly is not counted.
void time_plain(benchmark::State& state, const Action& action, const char* solver, PetscInt basis, bool phi) {
  const std::size_t n = action.v.size();
  const double scale = two_norm(action.exact);  // the best that a user could choose
  Pattern pattern;
  Array values;
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t k = action.model.pattern.row_start[i]; k < action.model.pattern.row_start[i + 1]; ++k) {
      pattern.column.push_back(action.model.pattern.column[k]);
      values.push_back(step * action.jacobian[k]);
    }
    if (!phi) pattern.column.push_back(static_cast<std::uint32_t>(n));
    if (!phi) values.push_back(action.v[i] / scale);
    pattern.end_row();
  }
  if (!phi) pattern.end_row();
  const MatHandle matrix = make_aij(pattern);
  set_values(matrix, values);
  Array start = phi ? action.v : Array(n + 1);
  if (!phi) start[n] = 1;
  Array out(start.size());
  Stopwatch clock;
  Handle<MFN, MFNDestroy> mfn;
  FN function = nullptr;
  CHECK_PETSC(MFNCreate(PETSC_COMM_SELF, mfn.out()));
  CHECK_PETSC(MFNSetOperator(mfn, matrix));
  CHECK_PETSC(MFNSetType(mfn, solver));
  CHECK_PETSC(MFNGetFN(mfn, &function));
  CHECK_PETSC(FNSetType(function, phi ? FNPHI : FNEXP));
  CHECK_PETSC(MFNSetDimensions(mfn, basis));
  CHECK_PETSC(MFNSetTolerances(mfn, tolerance, 10000));
  CHECK_PETSC(MFNMonitorSet(mfn, cut_off, &clock, nullptr));
  const bool in_time = MFNSolve(mfn, wrap(start), wrap(out)) == 0;
  if (!in_time) return state.SkipWithError("cut off");
  for ([[maybe_unused]] auto iteration : state) {
    clock = {};
    if (MFNSolve(mfn, wrap(start), wrap(out)) != 0) return state.SkipWithError("cut off");
  }
  out.resize(n);
  for (double& value : out) value *= phi ? 1 : scale;
  action.report(state, out);
}

}  // namespace

void add_krylov_benchmarks() {
  for (const std::size_t cells : {71, 224}) {
    for (const auto& each :
         {std::pair{1e1, false}, {1e1, true}, {1e3, false}, {1e3, true}, {1e5, false}, {1e5, true}}) {
      const double norm = each.first;
      const bool rough = each.second;
      const std::string prefix = fmt::format("krylov/{}/{}/{}/", cells, norm, rough ? "rough" : "f0");
      add(prefix + "ours", [=](benchmark::State& state) {
        time_ours(state, action_of(cells, norm, rough), BackendOptions::Krylov::automatic);
      });
      add(prefix + "shift-invert", [=](benchmark::State& state) {
        time_ours(state, action_of(cells, norm, rough), BackendOptions::Krylov::shift_invert);
      });
      for (const PetscInt basis : {10, 30}) {
        const auto add_plain = [&](const std::string& who, const char* solver, bool phi) {
          add(fmt::format("{}mfn-{}-{}", prefix, who, basis), [=](benchmark::State& state) {
            time_plain(state, action_of(cells, norm, rough), solver, basis, phi);
          });
        };
        add_plain("exp", MFNKRYLOV, false);
        add_plain("phi", MFNKRYLOV, true);
        add_plain("expokit", MFNEXPOKIT, false);
      }
    }
  }
}

}  // namespace stiffbench::bench
