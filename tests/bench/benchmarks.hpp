#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <string>

namespace stiffbench::bench {

void add(const std::string& name, const std::function<void(benchmark::State&)>& body);

/// Of 1e-2, 3e-3, 1e-3, ...; 0 if there is none. The next tighter one must do too, so that luck does not
/// count.
double loosest_rtol(const std::function<bool(double)>& reaches);

void add_step_benchmarks();
void add_span_benchmarks();
void add_kernel_benchmarks();
void add_krylov_benchmarks();

}  // namespace stiffbench::bench
