// A study of a model whose right-hand side and Jacobian are C++ functions. Run it with or without mpirun.
#include <iostream>
#include <stiffbench/stiffbench.hpp>

int main() {
  const stiffbench::Session session;
  try {
    constexpr double epsilon = 1e-6;
    stiffbench::FunctionModel model;
    model.name = "kaps";  // its solution is u = exp(-2t), v = exp(-t), however small epsilon is
    model.states = {"u", "v"};
    model.initial = {1, 1};
    model.span = {0, 2};
    model.rhs = [](double /*t*/, std::span<const double> y, std::span<double> f) {
      f[0] = -(2 + 1 / epsilon) * y[0] + y[1] * y[1] / epsilon;
      f[1] = y[0] - y[1] - y[1] * y[1];
    };
    model.jacobian = [](double /*t*/, std::span<const double> y, std::span<double> l) {
      l[0] = -(2 + 1 / epsilon);
      l[1] = 2 * y[1] / epsilon;
      l[2] = 1;
      l[3] = -1 - 2 * y[1];
    };

    stiffbench::Study study;
    study.function_models = {model};
    study.schemes = {"etd1", "exprb43", "rodas4", "radau5"};
    study.points = {101};
    stiffbench::run(study);
  } catch (const std::exception& error) {
    if (session.rank() == 0) std::cerr << error.what() << '\n';
    return 1;
  }
}
