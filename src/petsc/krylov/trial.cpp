#include "petsc/krylov/trial.hpp"

#include <array>

#include "petsc/krylov/mfn_action.hpp"
#include "petsc/krylov/sparse_system.hpp"
#include "petsc/petsc_options.hpp"

namespace stiffbench {

std::set<std::string> unread_in_trial(const std::string& options, const std::vector<std::string>& prefixes) {
  // Diffusion along a line, long enough for several levels of multigrid, and divisible into blocks of up
  // to 10.
  constexpr std::uint32_t n = 2520;
  Pattern line;
  Array jacobian;
  for (std::uint32_t i = 0; i < n; ++i) {
    for (std::uint32_t j = i > 0 ? i - 1 : 0; j <= i + 1 && j < n; ++j) {
      line.column.push_back(j);
      jacobian.push_back(i == j ? -2 : 1);
    }
    line.end_row();
  }
  const PrivateOptions database(options);
  const double h = 100;
  for (const std::string& prefix : prefixes) {
    KspSystem system(line, Matrix::identity(1), prefix);
    Array x(n, 1.0);
    system.factor({&h, 1}, jacobian);
    system.solve(x);
  }
  StepMatrix z(line);
  z.set(1, jacobian);
  const Array start(n, 1.0);
  const std::array inputs{start.data()};
  Array result(Augmented::size_for(n));
  Costs costs;
  MfnAction(line, 1e-6).solve(Augmented{z, 1, inputs}, 1, result, costs);
  return unread_option_names();
}

}  // namespace stiffbench
