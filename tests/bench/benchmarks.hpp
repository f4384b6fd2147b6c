#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <string>

namespace stiffbench::bench {

void add(const std::string& name, const std::function<void(benchmark::State&)>& body);

void add_step_benchmarks();
void add_solve_benchmarks();
void add_kernel_benchmarks();
void add_krylov_benchmarks();

}  // namespace stiffbench::bench
