/* Robertson's reaction for three values of a rate constant. */
#include <stdio.h>
#include <stiffbench/solver.h>

int main(void) {
  const double times[2] = {1, 40};
  const double k1[3] = {0.02, 0.04, 0.08};
  double y[3][3][2]; /* member, state, time */
  int status[3];

  stiffbench_solver* solver = stiffbench_create();
  const int failed = stiffbench_option(solver, "scheme", "rodas5p") || stiffbench_option(solver, "span", "0,40") ||
                     stiffbench_load(solver, "robertson") || stiffbench_select(solver, "k1", NULL) ||
                     stiffbench_solve_members(solver, 2, times, 3, k1, &y[0][0][0], status, 1);
  if (failed) fprintf(stderr, "%s\n", stiffbench_message(solver));
  for (int member = 0; member < 3 && !failed; ++member) printf("%.7f\n", y[member][0][1]);
  stiffbench_destroy(solver);
  return failed;
}
