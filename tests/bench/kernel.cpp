// kernel/...: the phi kernel's floating-point rate beside the core's peak. accuracy/...: exp(Z) y on
// Robertson. elementary/...: RK4 on Hodgkin and Huxley's model, and with squares for its exponentials.
#include <cmath>
#include <regex>

#include "benchmarks.hpp"
#include "catalog/catalog.hpp"
#include "model/model_file.hpp"
#include "peers.hpp"
#include "reference/reference.hpp"
#include "step/stepper.hpp"
#include "support/error.hpp"

namespace stiffbench::bench {
namespace {

constexpr std::int64_t doublings = 40;

#ifdef __x86_64__
/// Twelve independent chains of fused multiply-adds, enough to keep two units busy.
void time_peak(benchmark::State& state, InstructionSet set) {
#define FMA_CHAINS(r)                                                                                        \
  asm volatile("vzeroall\nmov $100, %%ecx\n1:\n.rept 20\n.irp k,0,1,2,3,4,5,6,7,8,9,10,11\nvfmadd231pd %%" r \
               "15, %%" r "15, %%" r "\\k\n.endr\n.endr\ndec %%ecx\njnz 1b\nvzeroupper" ::                   \
                   : "cc", "ecx", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8",    \
                     "xmm9", "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15")
  const bool wide = set == InstructionSet::avx512;
  for ([[maybe_unused]] auto iteration : state) {
    if (wide) FMA_CHAINS("zmm");
    if (!wide) FMA_CHAINS("ymm");
  }
  state.SetItemsProcessed(state.iterations() * 20 * 100 * 12 * 2 * (wide ? 8 : 4));
}
#endif

/// phi1(Z) v with many doublings. Each counts as a product of full matrices, 2 n^3 operations, though
/// products with the vector stand in for the last few on large models.
void time_phi(benchmark::State& state, const std::string& name, InstructionSet set) {
  // A full Jacobian, so that no zero can be skipped.
  const auto n = static_cast<std::int64_t>(std::stoi(name));
  std::string equations = "s = 0";
  std::string initial;
  for (int i = 0; i < n; ++i) equations += fmt::format(" + y{}", i);
  for (int i = 0; i < n; ++i) {
    equations += fmt::format("; y{0}' = s/{1} - y{0}", i, 2 * n);
    initial += fmt::format("y{} = 1\n", i);
  }
  const Model model =
      load_model({name, fmt::format("span = [0, 1]\nequations = \"{}\"\n[initial]\n{}", equations, initial)});
  const auto backend = make_backend(model, {.kind = BackendOptions::Kind::simd, .set = set}, true);
  const auto phi = backend->make_phi({{1, 1, 1}});
  const Array jacobian = initial_jacobian(*backend);
  const Array v = initial_state(*backend);
  const Array h(batch_width, std::ldexp(1.0, doublings - 2));  // the norm of L is from 1 to 2
  Array out(v.size());
  Costs costs;
  for ([[maybe_unused]] auto iteration : state) {
    phi->prepare(h, jacobian);
    phi->apply(0, std::array<const double*, 2>{nullptr, v.data()}, out, costs);
  }
  state.SetItemsProcessed(state.iterations() * std::int64_t{batch_width} * doublings * 2 * n * n * n);
}

/// Reports Z, y and each one's exp(Z) y, to be compared with high precision elsewhere.
void report_exponential(benchmark::State& state, double t, double h) {
  const Model model = load_model(find_model("robertson"), {.span = {{0, t}}});
  const std::vector<double> y = trace_solution(model).checkpoints.back().hi;
  const auto backend = make_backend(model, {}, false);
  Array values(backend->jacobian_size());
  backend->make_evaluator()->jacobian({&t, 1}, y, values);
  std::array<double, 9> z{};
  model.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) { z[i + 3 * j] = h * values[k]; });
  const auto stepper = make_stepper(*backend, load_scheme({"exp", "order = 0\nformula = \"y1 = exp(Z)*y\""}));
  std::array<double, 3> ours{};
  for ([[maybe_unused]] auto iteration : state) stepper->step_one(t, h, y, ours);
  const auto report = [&](const char* name, In numbers) {
    for (std::size_t i = 0; i < numbers.size(); ++i) state.counters[name + std::to_string(i)] = numbers[i];
  };
  report("z", z);
  report("y", y);
  report("ours", ours);
  report("eigen", peers::eigen_exponential(z, std::span<const double, 3>(y)));
}

using Neuron = std::array<double, 4>;

/// One RK4 step before the stimulus, written out in long double.
Neuron plain_neuron_step(const Neuron& y, double h, bool squares) {
  using State = std::array<long double, 4>;
  const auto e = [&](long double x) { return squares ? x * x : std::exp(x); };
  State slope{};
  State sum{};
  for (const auto& [c, b] : {std::pair{0.0, 1}, {0.5, 2}, {0.5, 2}, {1.0, 1}}) {
    const auto at = [&, c = c](std::size_t i) { return y[i] + c * h * slope[i]; };
    const long double v = at(0);
    const auto gate = [&](std::size_t i, long double alpha, long double beta) {
      return alpha * (1 - at(i)) - beta * at(i);
    };
    slope = {-120 * std::pow(at(1), 3) * at(2) * (v - 50) - 36 * std::pow(at(3), 4) * (v + 77) -
                 0.3 * (v + 54.387),
             gate(1, 0.1 * (v + 40) / (1 - e(-(v + 40) / 10)), 4 * e(-(v + 65) / 18)),
             gate(2, 0.07 * e(-(v + 65) / 20), 1 / (1 + e(-(v + 35) / 10))),
             gate(3, 0.01 * (v + 55) / (1 - e(-(v + 55) / 10)), 0.125 * e(-(v + 65) / 80))};
    for (std::size_t i = 0; i < 4; ++i) sum[i] += b * slope[i];
  }
  Neuron y1{};
  for (std::size_t i = 0; i < 4; ++i) y1[i] = static_cast<double>(y[i] + h / 6 * sum[i]);
  return y1;
}

void time_neuron(benchmark::State& state, bool squares, InstructionSet set, bool batched) {
  Source source = find_model("hodgkin-huxley");
  if (squares)
    source.text = std::regex_replace(source.text, std::regex(R"(exp(\(-\(V \+ \d+\)/\d+\)))"), "$1^2");
  source.text = std::regex_replace(source.text, std::regex("\"alpha_.*"), "0.5");  // the squares have no rest
  const Model model = load_model(source);
  const auto backend = make_backend(model, {.set = set}, batched);
  const auto stepper = make_stepper(*backend, load_scheme(find_schemes({"rk4"})[0]));
  const std::size_t width = backend->width();
  const Array t(width);
  const Array h(width, 1e-3);
  // Voltages across an action potential, clear of the poles that the squares bring.
  const auto start = [](std::size_t lane) {
    return Neuron{-77.5 + 5 * static_cast<double>(lane % 24), 0.3, 0.4, 0.5};
  };
  Array y(4 * width);
  for (std::size_t at = 0; at < y.size(); ++at) y[at] = start(at % width)[at / width];
  Array y1(y.size());
  std::vector<Status> status(width);
  for ([[maybe_unused]] auto iteration : state) stepper->step({t, h, y, width}, y1, status);
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(width));
  double deviation = 0;
  for (std::size_t at = 0; at < y.size(); ++at) {
    const double gap = std::abs(y1[at] / plain_neuron_step(start(at % width), h[0], squares)[at / width] - 1);
    deviation = std::isnan(gap) ? 1 : std::max(deviation, gap);
  }
  state.counters["deviation"] = deviation;
}

}  // namespace

void add_kernel_benchmarks() {
  for (const InstructionSet set : supported_instruction_sets()) {
    if (set == InstructionSet::portable) continue;
#ifdef __x86_64__
    add("kernel/peak/" + name_of(set), [=](benchmark::State& state) { time_peak(state, set); });
#endif
    for (const std::string n : {"3", "8", "20", "60"}) {
      add("kernel/" + n + "/" + name_of(set), [=](benchmark::State& state) { time_phi(state, n, set); });
    }
    for (const bool batched : {true, false}) {
      for (const bool squares : {false, true}) {
        add(fmt::format("elementary/{}/{}/{}", name_of(set), batched ? batch_width : 1,
                        squares ? "squares" : "exp"),
            [=](benchmark::State& state) { time_neuron(state, squares, set, batched); });
      }
    }
  }
  // Steps are powers of two, so that Z is exactly h L.
  for (const int exponent : {-3, 6, 17, 22}) {
    const double h = std::ldexp(1.0, exponent);
    add(fmt::format("accuracy/{}", exponent),
        [=](benchmark::State& state) { report_exponential(state, 10 * h, h); });
  }
}

}  // namespace stiffbench::bench
