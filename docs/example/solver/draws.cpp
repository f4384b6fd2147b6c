// Robertson's reaction for three values of a rate constant.
#include <cstdio>
#include <stiffbench/solver.hpp>

int main() {
  stiffbench::Solver solver("robertson", {{"scheme", "rodas5p"}, {"span", "0,40"}});
  solver.select({"k1"}, {"y1"});
  const std::vector times{40.0};
  for (const double y1 : solver.solve_members(times, std::vector{0.02, 0.04, 0.08}).y)
    std::printf("%.7f\n", y1);
}
