#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "catalog/catalog.hpp"
#include "cli/study_options.hpp"
#include "cli/tolerance.hpp"
#include "expr/lexer.hpp"
#include "model/tape_runner.hpp"
#include "study/inputs.hpp"
#include "study/progress.hpp"
#include "support/clock.hpp"

namespace stiffbench {
namespace {

/// The names in a list such as "S1,[S2],u[3,4]".
std::vector<std::string> split_columns(const Entry& entry) {
  std::vector<std::string> names;
  for (const Entry& part : entry.comma_separated()) {
    const bool open =
        !names.empty() && names.back().find('[') != std::string::npos && !names.back().ends_with(']');
    (open ? names.back() += "," : names.emplace_back()) += canonical_name(part.text());
  }
  return names;
}

class CsvWriter {
 public:
  CsvWriter(const Model& model, const Kernels& kernels, std::vector<std::string> columns)
      : runner_(model.columns, kernels) {
    const std::vector<std::string> states = model.state_names();
    if (columns.empty()) {
      columns = states;
      for (std::size_t i = 0; i < states.size(); ++i) picked_.push_back(i);
    }
    for (std::size_t i = picked_.size(); model.space && i < columns.size(); ++i) {
      const auto state = std::ranges::find(states, columns[i]);
      if (state == states.end())
        bad_input("--columns: unknown state '{}' (states are {})", columns[i], join_names(states, 4));
      picked_.push_back(static_cast<std::size_t>(state - states.begin()));
    }
    values_.resize(columns.size());
    fmt::print("t");
    for (const std::string& name : columns)
      fmt::print(",{0}{1}{0}", name.find(',') == std::string::npos ? "" : "\"", name);
    fmt::print("\n");
  }

  void row(double t, In y) {
    if (picked_.empty()) runner_({&t, 1}, y, values_);
    for (std::size_t i = 0; i < picked_.size(); ++i) values_[i] = y[picked_[i]];
    fmt::print("{:.17g},{:.17g}\n", t, fmt::join(values_, ","));
  }

 private:
  TapeRunner runner_;
  std::vector<std::size_t> picked_;  // empty if the columns are computed
  std::vector<double> values_;
};

Tolerances read_tolerances(const Entry& options, const Model& model) {
  Tolerances tolerances;
  if (const Entry* rtol = options.find("rtol")) tolerances.rtol = read_rtol(*rtol);
  tolerances.atol = tolerances.rtol * (model.grid.atol / model.grid.rtol);
  if (const Entry* atol = options.find("atol")) tolerances.atol = atol->positive_number();
  return tolerances;
}

void solve(const Entry& options) {
  Study study;
  apply_options(options, study);
  if (study.models.size() != 1) bad_input("solve takes one model; name it with --model");
  const std::vector<Source> schemes = find_schemes({options.text_or("scheme", "radau5")});
  if (schemes.size() != 1) bad_input("solve takes one scheme, not a set; sweep compares several");
  const Scheme scheme = load_scheme(schemes[0]);
  Overrides overrides = overrides_of(study);
  if (const Entry* columns = options.find("columns")) overrides.columns = split_columns(*columns);
  const Model model = load_model(find_model(study.models[0], study.span.has_value()), overrides);
  check_overrides_used(overrides, {&model});
  const Tolerances tolerances = read_tolerances(options, model);
  Limits limits;
  if (const Entry* steps = options.find("max-steps"))
    limits.steps = static_cast<std::uint64_t>(steps->integer(1, most_steps_allowed));
  const Entry* samples_entry = options.find("samples");
  const long long samples = samples_entry != nullptr ? samples_entry->integer(1, most_steps_allowed) : 0;
  limits.steps += static_cast<std::uint64_t>(samples);  // each sample may cut a step short

  const auto backend = make_backend(model, backend_options(study), false);
  Integrator integrator(*backend, make_method(*backend, scheme, tolerances), tolerances, limits);
  CsvWriter csv(model, backend->kernels(), overrides.columns);
  const auto write = [&] { csv.row(integrator.time().hi, integrator.state()); };
  if (scheme.order == 0)
    fmt::print(stderr, "stiffbench: {} has order 0, so it does not converge to the solution\n", scheme.name);
  const Stopwatch clock;
  write();
  Outcome outcome = samples == 0 ? integrator.advance(model.span[1], write) : Outcome::reached;
  for (long long i = 1; i <= samples && outcome == Outcome::reached; ++i) {
    const double offset =
        (model.span[1] - model.span[0]) * static_cast<double>(i) / static_cast<double>(samples);
    outcome = integrator.advance(i == samples ? model.span[1] : model.span[0] + offset);
    if (outcome == Outcome::reached) write();
  }
  std::fflush(stdout);
  const Costs costs = integrator.costs();
  if (!study.quiet) {
    fmt::print(stderr,
               "{}: {} steps, {} rejected, {} rhs evaluations, {} factorizations, {} Newton iterations, {}\n",
               scheme.name, integrator.accepted(), integrator.rejected(), costs.rhs_evals,
               costs.factorizations, costs.newton_iterations, format_duration(clock.seconds()));
  }
  if (outcome != Outcome::reached)
    fail("{} {}{}", scheme.name, integrator.explain(outcome),
         outcome == Outcome::step_limit ? " (see --max-steps)" : "");
}

}  // namespace

Command solve_command() {
  std::vector<Option> options =
      study_options({"model", "set", "span", "cells", "backend", "krylov", "krylov-tol", "quiet"});
  options[0].placeholder = "NAME|FILE";
  options[0].help = "A built-in model, a model file or an SBML file";
  options.insert(options.begin() + 1,
                 {{"scheme", "NAME|FILE", "Any scheme (default radau5)"},
                  {"rtol", "R", "Relative tolerance (default 1e-8)"},
                  {"atol", "A", "Absolute tolerance (default: rtol/100, or the ratio of the model's [grid])"},
                  {"samples", "N", "N+1 evenly spaced rows instead of one per step"},
                  {"columns", "A,B",
                   "States, subexpressions or parameters; in SBML, S is an amount and [S] a concentration",
                   Option::Kind::repeatable},
                  {"max-steps", "N", "Stop after this many steps (default 10000000)"}});
  return {"solve", "Adaptive integration, as CSV on standard output", options,
          [](const Invocation& invocation) { on_root([&] { solve(invocation.options); }); }};
}

}  // namespace stiffbench
