#include "petsc/krylov/rough_inverse.hpp"

#include <algorithm>
#include <cmath>

namespace stiffbench {
namespace {

/// By how much g h may change before each kind is made again. Both exceed the ratio among Radau IIA's stages.
constexpr double multigrid_drift = 1.5;
constexpr double lu_drift = 2.5;
/// What a failed solve and the step that it spoils cost, in products with the matrix.
constexpr double failure_cost = 600;

}  // namespace

RoughInverse::RoughInverse(const Model& model, Life life, double lu_cost, std::string options_prefix)
    : model_(model), life_(life), lu_cost_(lu_cost), options_prefix_(std::move(options_prefix)) {}

void RoughInverse::age() {
  fresh_ = false;
  if (life_ == Life::one_run) return;
  shift_ = 0;
  multigrid_limit_ = infinity;
}

bool RoughInverse::prepare(double g, double h, const StepMatrix& z) {
  const bool by_multigrid = 2 * std::abs(h) < multigrid_limit_;
  if (!by_multigrid && !(life_ == Life::one_run && 2 * std::abs(h) < lu_limit_)) return false;
  const double drift = by_multigrid ? multigrid_drift : lu_drift;
  const double ratio = shift_ / (g * h);
  if (by_multigrid == (multigrid_ != nullptr) && ratio < drift && ratio > 1 / drift) return true;
  if (by_multigrid) {
    lu_.reset();
    if (!multigrid_) multigrid_ = std::make_unique<Multigrid>(model_);
    multigrid_->set(g, z.values());
  } else {
    multigrid_.reset();
    if (!lu_) lu_ = std::make_unique<KspSystem>(model_.pattern, Matrix::identity(1), options_prefix_);
    lu_->factor({&g, 1}, z.values());
  }
  shift_ = g * h;
  fresh_ = true;
  return true;
}

void RoughInverse::apply(In b, Out x) {
  if (multigrid_) return multigrid_->apply(b, x);
  std::ranges::copy(b, x.begin());
  lu_->solve(x);
}

bool RoughInverse::reject(double h) {
  const bool by_multigrid = multigrid_ != nullptr;
  multigrid_.reset();  // a PC that has broken down may keep its verdict
  lu_.reset();
  shift_ = 0;
  if (!fresh_) return true;
  // A shorter step is easier, and often the step was too long anyway. So factorisations are put off until
  // failures have cost as much as one.
  wasted_ += failure_cost;
  if (life_ == Life::one_run && wasted_ < lu_cost_) return false;
  (by_multigrid ? multigrid_limit_ : lu_limit_) = std::abs(h);
  return true;
}

double RoughInverse::iterations_per_digit() const {
  return std::clamp(lu_cost_ / 100, 8.0, 25.0);
}

}  // namespace stiffbench
