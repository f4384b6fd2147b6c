// simd and krylov together, for sparse models of a size at which each wins on some steps.
#pragma once

#include "step/stepper.hpp"

namespace stiffbench {

/// Whether batches of this model's steps gain from it. Never if the options ask for one way in particular.
bool suits_mixed_backend(const Model& model, const BackendOptions& options);

/// It has simd's lanes, and krylov as its `single`.
std::unique_ptr<Backend> make_mixed_backend(const Model& model, const BackendOptions& options);
bool is_mixed(const Backend& backend);

/// Sends each step to the lanes of such a back end or to its `single`, by that step's norm alone. It gives no
/// error estimate.
std::unique_ptr<Stepper> make_mixed_stepper(Backend& backend, const Scheme& scheme,
                                            const StepperOptions& options);

}  // namespace stiffbench
