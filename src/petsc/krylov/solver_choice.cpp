#include "petsc/krylov/solver_choice.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "linear/block_matrix.hpp"
#include "petsc/krylov/iterative_system.hpp"
#include "petsc/krylov/lu_package.hpp"
#include "petsc/petsc_options.hpp"

namespace stiffbench {
namespace {

constexpr double full_accuracy = 1e-13;
/// A scheme's Newton iteration must reach rounding level at a steady rate, and the reference's need not.
constexpr double scheme_newton_accuracy = 1e-3;
constexpr double reference_newton_accuracy = 0.05;

constexpr std::size_t largest_always_factored = 2000;
constexpr std::size_t longest_sparse_row = 100;
// Costs, in products with the Jacobian.
constexpr double cheap_lu = 40;
constexpr double extra_cost_of_full_solve = 105;
constexpr double full_solves_per_newton = 6;

bool options_name_a_solver(const std::string& prefix) {
  return std::ranges::any_of(solver_options_in_force(), [&](const auto& option) {
    return std::ranges::any_of(std::array{"pc_", "ksp_", "mat_", "sub_"}, [&](const char* kind) {
      return option.first.starts_with("-" + prefix + kind);
    });
  });
}

/// ILU(0) of a rather full matrix would only be a slow LU.
bool is_sparse(const Model& model) {
  return model.space ||
         model.group().all(model.pattern.nonzeros() < longest_sparse_row * model.pattern.size());
}

std::size_t cross_section(const Model& model) {
  return model.space ? model.pattern.whole_size() / std::ranges::max(model.space->cells)
                     : widest_front(model.pattern);
}

}  // namespace

/// An LU ends with a full matrix the size of the cross-section, and that sets its cost.
SolverChoice::SolverChoice(const Model& model, const BackendOptions& options)
    : model_(model),
      options_prefix_(options.petsc_prefix),
      for_reference_(options.role == SolverRole::reference),
      front_(cross_section(model)),
      lu_cost_(std::pow(static_cast<double>(front_), 3) / static_cast<double>(model.pattern.whole_size())),
      may_iterate_(options.role != SolverRole::direct_reference &&
                   model.pattern.whole_size() > largest_always_factored && lu_cost_ >= cheap_lu &&
                   is_sparse(model) && !options_name_a_solver(options_prefix_)) {}

/// A scheme needs every digit, and without multigrid those come too slowly. A group has no LU.
bool SolverChoice::scheme_iterates(double solves) const {
  return may_iterate_ && model_.space &&
         (!model_.group().alone() || front_ > widest_for_umfpack ||
          solves * extra_cost_of_full_solve < lu_cost_);
}

std::unique_ptr<LinearSystem> SolverChoice::make_system(const Matrix& c, double solves) const {
  if (c.rows() > 1 || !scheme_iterates(solves))
    return std::make_unique<KspSystem>(model_.pattern, c, options_prefix_);
  auto inverse =
      std::make_shared<RoughInverse>(model_, RoughInverse::Life::one_matrix, lu_cost_, options_prefix_);
  return std::make_unique<IterativeSystem>(model_, c(0, 0), full_accuracy, std::move(inverse),
                                           options_prefix_);
}

std::unique_ptr<LinearSystem> SolverChoice::make_newton_system(std::complex<double> shift) {
  if (for_reference_ ? !may_iterate_ : !scheme_iterates(full_solves_per_newton))
    return std::make_unique<KspSystem>(model_.pattern, real_form(shift), options_prefix_);
  std::shared_ptr<RoughInverse> inverse = shared_.lock();
  if (!inverse) {
    const auto life = for_reference_ ? RoughInverse::Life::one_run : RoughInverse::Life::one_matrix;
    inverse = std::make_shared<RoughInverse>(model_, life, lu_cost_, options_prefix_);
  }
  if (for_reference_) shared_ = inverse;
  const double accuracy = for_reference_ ? reference_newton_accuracy : scheme_newton_accuracy;
  return std::make_unique<IterativeSystem>(model_, shift, accuracy, std::move(inverse), options_prefix_);
}

}  // namespace stiffbench
