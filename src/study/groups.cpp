#include "study/groups.hpp"

#include "support/error.hpp"

namespace stiffbench {

void prepare_groups(Settings& settings) {
  using Kind = BackendOptions::Kind;
  const std::size_t ranks = settings.ranks_per_pair;
  if (ranks == 1) return;
  if (world_size() % ranks != 0) {
    bad_input(
        "--ranks-per-pair {0} needs a multiple of {0} ranks, but the program runs on {1}; start it as in "
        "mpirun -n {2} stiffbench ...",
        ranks, world_size(), divide_up(world_size(), ranks) * ranks);
  }
  Kind& kind = settings.backend.kind;
  if (kind != Kind::automatic && kind != Kind::krylov) {
    bad_input("--ranks-per-pair needs the krylov back end, not {}; leave out --backend",
              backend_names[static_cast<std::size_t>(kind)]);
  }
  if (settings.backend.pseudo_inverse)
    bad_input("--phi pinv needs a full matrix on one rank, so it cannot go with --ranks-per-pair");
  if (!settings.gradient.empty())
    bad_input("--gradient cannot go with --ranks-per-pair; leave one of them out");
  kind = Kind::krylov;
}

void check_groups_run(const Settings& settings, const Model& model, std::span<const Scheme> schemes) {
  const std::size_t ranks = settings.ranks_per_pair;
  if (ranks == 1) return;
  if (!model.space)
    bad_input("--ranks-per-pair shares out the cells of a [space] table, and {} has none", model.name);
  if (model.space->cell_count() < ranks) {
    bad_input(
        "--ranks-per-pair {} needs a cell for each rank, but {} has only {}; use fewer ranks or more --cells",
        ranks, model.name, model.space->cell_count());
  }
  for (const Scheme& scheme : schemes) {
    if (!scheme.plan.uses(Operation::Kind::pseudo_inverse)) continue;
    bad_input(
        "the scheme {} uses pinv, which needs a full matrix on one rank, so it cannot go with "
        "--ranks-per-pair",
        scheme.name);
  }
}

void keep_outline(Model& model) {
  model.make_evaluator = nullptr;
  model.find_linear_part = nullptr;
  model.derived = {};
  model.formulas.reset();
  model.pattern = {};
}

}  // namespace stiffbench
