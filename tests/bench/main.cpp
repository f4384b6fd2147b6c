#include "benchmarks.hpp"
#include "stiffbench/stiffbench.hpp"

void stiffbench::bench::add(const std::string& name, const std::function<void(benchmark::State&)>& body) {
  benchmark::RegisterBenchmark(name.c_str(), body)->Unit(benchmark::kMicrosecond);
}

int main(int argc, char** argv) {
  using namespace stiffbench::bench;
  benchmark::Initialize(&argc, argv);
  const stiffbench::Session session;
  add_step_benchmarks();
  add_span_benchmarks();
  add_kernel_benchmarks();
  add_krylov_benchmarks();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
