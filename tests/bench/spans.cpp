// span/<case>/<how>: a model through evenly spaced output times, at the loosest tolerance that keeps every
// column within a share of its peak. spans.py writes the cases, with the peer's tight solution, into
// STIFFBENCH_BENCH_CASES.
//
// <how> is a ratio of atol to rtol, or "own" for the default atol; these leave out all that is done once for
// a model. "whole" is "own" with the pilot runs and the check of the result, and "load" is from the file to
// the first step.
#include <cmath>
#include <fstream>
#include <iomanip>
#include <utility>

#include "benchmarks.hpp"
#include "catalog/catalog.hpp"
#include "model/tape_runner.hpp"
#include "petsc/library.hpp"
#include "solve/result_check.hpp"
#include "solve/span_run.hpp"

namespace stiffbench::bench {
namespace {

class SpanCase {
 public:
  explicit SpanCase(const std::filesystem::path& path) {
    std::ifstream file(path);
    std::size_t columns = 0;
    file >> std::quoted(model_path_) >> end_ >> accuracy_ >> count_ >> columns;
    overrides_.span = {0, end_};
    overrides_.columns.resize(columns);
    for (std::string& name : overrides_.columns) file >> name;
    peaks_.resize(columns);
    truth_.resize(count_ * columns);
    for (std::vector<double>* values : {&peaks_, &truth_}) {
      for (double& value : *values) file >> value;
    }
    model_ = load();
  }

  void time(benchmark::State& state, const std::string& how) {
    const auto backend = make_backend(model_, {}, false);
    const auto tolerances = [&](double rtol) {
      return std::isdigit(how[0]) != 0 ? Tolerances{rtol, std::stod(how) * rtol}
                                       : default_tolerances(model_, rtol);
    };
    if (!loosest_.contains(how))
      loosest_[how] =
          loosest_rtol([&](double rtol) { return is_accurate(solve(*backend, tolerances(rtol))); });
    const double rtol = loosest_[how];
    if (rtol == 0) return state.SkipWithError("cut off");
    for ([[maybe_unused]] auto iteration : state) {
      const Pilot pilot = how == "whole" ? run_pilot(model_, end_) : Pilot();
      benchmark::DoNotOptimize(solve(*backend, tolerances(rtol)));
      if (how == "whole")
        benchmark::DoNotOptimize(check_result(model_, pilot, tolerances(rtol), end_, last_));
    }
    state.counters["rtol"] = rtol;
    state.counters["states"] = static_cast<double>(model_.size());
    state.counters["steps"] = static_cast<double>(run_.accepted + run_.rejected);
    state.counters["iterations"] = static_cast<double>(run_.costs.newton_iterations);
    state.counters["jacobians"] = static_cast<double>(run_.costs.jacobians);
    state.counters["factorizations"] = static_cast<double>(run_.costs.factorizations);
    state.SetItemsProcessed(state.iterations());
  }

  void time_loading(benchmark::State& state) const {
    for ([[maybe_unused]] auto iteration : state) {
      const Model model = load();
      const auto backend = make_backend(model, {}, false);
      run_span(*backend, radau5_, {}, 1, [&](std::uint64_t) { return end_; }, {.steps = 1}, {});
    }
    state.SetItemsProcessed(state.iterations());
  }

 private:
  [[nodiscard]] Model load() const { return load_with_petsc(find_model(model_path_, true), overrides_); }

  /// The columns at each time that was reached.
  std::vector<double> solve(Backend& backend, const Tolerances& tolerances) {
    std::vector<double> rows;
    rows.reserve(truth_.size());
    TapeRunner columns(model_.columns, backend.kernels());
    const auto keep = [&](double t, In y) {
      rows.resize(rows.size() + peaks_.size());
      columns({&t, 1}, y, Out(rows).last(peaks_.size()));
      if (t == end_) last_.assign(y.begin(), y.end());
    };
    const auto time = [&](std::uint64_t k) { return evenly_spaced(model_.span, k + 1, count_); };
    run_ = run_span(backend, radau5_, {.tolerances = tolerances}, count_, time, {.steps = 20'000},
                    {.on_output = keep});
    return rows;
  }

  [[nodiscard]] bool is_accurate(In rows) const {
    for (std::size_t at = 0; at < rows.size(); ++at) {
      if (!(std::abs(rows[at] - truth_[at]) <= accuracy_ * peaks_[at % peaks_.size()])) return false;
    }
    return rows.size() == truth_.size();
  }

  const Scheme radau5_ = load_scheme(find_schemes({"radau5"})[0]);
  std::string model_path_;
  double end_ = 0;
  double accuracy_ = 0;
  std::size_t count_ = 0;
  Overrides overrides_;
  std::vector<double> peaks_;
  std::vector<double> truth_;
  Model model_;
  std::map<std::string, double> loosest_;
  std::vector<double> last_;
  SpanRun run_;
};

}  // namespace

double loosest_rtol(const std::function<bool(double)>& reaches) {
  bool reached = false;
  for (int k = 4; k <= 26; ++k) {
    const bool looser_reached = std::exchange(reached, reaches(std::pow(10, -0.5 * k)));
    if (looser_reached && reached) return std::pow(10, -0.5 * (k - 1));
  }
  return 0;
}

void add_span_benchmarks() {
  const char* folder = std::getenv("STIFFBENCH_BENCH_CASES");
  if (folder == nullptr) return;
  for (const auto& file : std::filesystem::directory_iterator(folder)) {
    const auto each = std::make_shared<SpanCase>(file.path());
    const std::string prefix = "span/" + file.path().stem().string() + "/";
    for (const std::string how : {"1", "1e-3", "1e-6", "1e-9", "own", "whole"})
      add(prefix + how, [=](benchmark::State& state) { each->time(state, how); });
    add(prefix + "load", [=](benchmark::State& state) { each->time_loading(state); });
  }
}

}  // namespace stiffbench::bench
