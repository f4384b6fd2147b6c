#include "linear/backend.hpp"

#include "linear/block_matrix.hpp"
#include "linear/library.hpp"
#include "linear/own_systems_backend.hpp"
#include "linear/simd/simd.hpp"
#include "linear/tangent_backend.hpp"
#include "model/tangent.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

using Kind = BackendOptions::Kind;

/// A crossover, measured as docs/performance.md describes.
constexpr double dense_wins_above_fill = 0.25;

Array in_each_lane(In values, std::size_t width) {
  Array all;
  for (const double value : values) all.insert(all.end(), width, value);
  return all;
}

}  // namespace

const char* describe(Status status) {
  switch (status) {
    case Status::ok: return "ok";
    case Status::not_finite: return "the result is not finite";
    case Status::newton_failed: return "Newton's method failed";
    case Status::krylov_failed: return "the Krylov method failed";
    case Status::singular: return "a linear system is singular";
    case Status::event: return "an event lies inside the pair";
    default: return "there is no reference";
  }
}

Costs& Costs::operator+=(const Costs& other) {
  rhs_evals += other.rhs_evals;
  factorizations += other.factorizations;
  matvecs += other.matvecs;
  newton_iterations += other.newton_iterations;
  jacobians += other.jacobians;
  return *this;
}

Backend::Backend(const Model& model, const Kernels& kernels)
    : model_(model), kernels_(kernels), held_(in_each_lane(model.held_at_start(model), kernels.width)) {}

std::unique_ptr<Evaluator> Backend::make_evaluator() const {
  auto evaluator = model_.make_evaluator(kernels_);
  evaluator->follow(held_);
  return evaluator;
}

void Backend::hold(std::size_t lane, In values) {
  for (std::size_t k = 0; k < std::max(values.size(), model_.switches.size()); ++k)
    held_[k * width() + lane] = values.empty() ? not_a_number : values[k];
}

std::unique_ptr<LinearSystem> Backend::make_newton_system(std::complex<double> shift) {
  return make_system(real_form(shift));
}

Array initial_state(const Backend& backend) {
  return in_each_lane(backend.model().initial, backend.width());
}

Array initial_jacobian(const Backend& backend) {
  const Model& model = backend.model();
  const Member& member = backend.owner_of_l();
  const Array held = in_each_lane(model.held_at_start(member), backend.width());
  const auto evaluator = model.make_evaluator(backend.kernels());
  evaluator->follow(held);
  Array values(backend.jacobian_size());
  evaluator->jacobian(Array(backend.width(), model.clock(model.span[0])),
                      in_each_lane(member.initial, backend.width()), values);
  return values;
}

void require_library(const Model& model, std::string_view work) {
  if (model.library != nullptr) return;
  bad_input(
      "{} has {} states, and the core library alone cannot give it {}; use the stiffbench program or "
      "libstiffbench, which have PETSc's back ends",
      model.name, model.size(), work);
}

Kind choose_backend(const Model& model, const BackendOptions& options) {
  const std::size_t n = model.size();
  Kind kind = options.kind;
  if (options.pseudo_inverse) {
    if (kind != Kind::automatic && kind != Kind::dense)
      bad_input("--phi pinv runs on the dense back end only");
    kind = Kind::dense;
  }
  if (model.library == nullptr) {
    // The reference takes whatever can solve its systems.
    if (options.role == SolverRole::schemes && (kind == Kind::dense || kind == Kind::krylov))
      require_library(model, fmt::format("the {} back end", backend_names[static_cast<std::size_t>(kind)]));
    return Kind::simd;
  }
  if (kind == Kind::automatic) {
    const double fill = static_cast<double>(model.pattern.nonzeros()) / static_cast<double>(n * n);
    if (n <= simd_wins_up_to) return Kind::simd;
    return n <= largest_full_matrix && fill > dense_wins_above_fill ? Kind::dense : Kind::krylov;
  }
  const std::size_t limit = kind == Kind::simd ? simd_limit : kind == Kind::dense ? largest_full_matrix : n;
  if (n > limit) {
    bad_input("{} has {} states, and the {} back end takes {} at most; use --backend krylov", model.name, n,
              backend_names[static_cast<std::size_t>(kind)], limit);
  }
  return kind;
}

std::unique_ptr<Backend> make_backend(const Model& model, const BackendOptions& options, bool batched) {
  if (tangent_of(model) != nullptr) return make_tangent_backend(model, options, batched);
  const Kind kind = choose_backend(model, options);
  if (kind == Kind::simd)
    return make_simd_backend(
        model, kernels_for(options.set, batched && model.size() <= simd_limit ? batch_width : 1));
  auto library = kind == Kind::dense ? model.library->make_dense(model, options)
                                     : model.library->make_krylov(model, options);
  if (batched || !own_systems_pay(model, options)) return library;
  return make_own_systems_backend(std::move(library));
}

}  // namespace stiffbench
