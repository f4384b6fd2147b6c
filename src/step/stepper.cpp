#include "step/stepper.hpp"

#include <algorithm>
#include <cmath>

#include "step/implicit_stepper.hpp"
#include "step/mixed.hpp"
#include "step/plan_stepper.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

void refuse_pseudo_inverse(const Scheme& scheme, const Model& model) {
  if (!scheme.plan.uses(Operation::Kind::pseudo_inverse)) return;
  bad_input(
      "the scheme {} uses pinv, which needs a full matrix, but {} runs on the krylov back end; use --backend "
      "dense, or a scheme with phi functions",
      scheme.name, model.name);
}

}  // namespace

void check_backend_runs(const Scheme& scheme, const Model& model, const BackendOptions& options) {
  if (choose_backend(model, options) == BackendOptions::Kind::krylov) refuse_pseudo_inverse(scheme, model);
}

std::unique_ptr<Stepper> make_stepper(Backend& backend, const Scheme& scheme, const StepperOptions& options) {
  if (!backend.allows_full_matrices()) refuse_pseudo_inverse(scheme, backend.model());
  if (is_mixed(backend)) return make_mixed_stepper(backend, scheme, options);
  if (scheme.implicit) return make_implicit_stepper(backend, *scheme.implicit, options);
  const Plan& plan = backend.model().autonomous ? scheme.autonomous_plan : scheme.plan;
  return make_plan_stepper(backend, plan.pruned(options.estimate_error), options);
}

void restore_resting(const Backend& backend, In from, Out to) {
  const Model& model = backend.model();
  const std::size_t width = backend.width();
  for (const std::size_t variable : model.resting) {
    for (std::size_t i = variable; i < model.size(); i += model.variables.size())
      std::ranges::copy(block(from, i, width), block(to, i, width).begin());
  }
}

void mark_not_finite(const Backend& backend, In y, std::span<Status> status) {
  if (!backend.kernels().all_finite(y)) {
    std::array<double, batch_width> norm;
    backend.kernels().max_norm(y, norm);
    for (std::size_t lane = 0; lane < status.size(); ++lane) {
      if (std::isnan(norm[lane]) && status[lane] == Status::ok) status[lane] = Status::not_finite;
    }
  }
  if (const Group& group = backend.model().group(); !group.alone())
    status[0] = static_cast<Status>(static_cast<int>(group.max(static_cast<int>(status[0]))));
}

}  // namespace stiffbench
