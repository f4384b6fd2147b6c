#include <algorithm>
#include <cmath>

#include "catalog/catalog.hpp"
#include "cli/check_scheme.hpp"
#include "cli/command.hpp"
#include "cli/study_file.hpp"
#include "model/diagnosis.hpp"
#include "petsc/lapack.hpp"
#include "petsc/library.hpp"
#include "study/inputs.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t largest_for_eigenvalues = 600;

void print_spectrum(const Model& model, In jacobian) {
  Matrix l(model.size(), model.size());
  model.pattern.for_each([&](std::size_t i, std::size_t j, std::size_t k) { l(i, j) = jacobian[k]; });
  const auto eigen = lapack::eigensystem(l);
  if (!eigen) return;
  double fastest = 0;
  double slowest = infinity;
  double rightmost = -infinity;
  for (const std::complex<double> lambda : eigen->values) {
    rightmost = std::max(rightmost, lambda.real());
    if (lambda.real() >= -100 * epsilon * l.norm()) continue;
    fastest = std::max(fastest, -lambda.real());
    slowest = std::min(slowest, -lambda.real());
  }
  if (fastest > 0)
    fmt::print("  decay rates        {:.3g} to {:.3g} (stiffness ratio {:.3g})\n", slowest, fastest,
               fastest / slowest);
  if (rightmost > 100 * epsilon * l.norm()) fmt::print("  growth rate        {:.3g}\n", rightmost);
}

void check_model(const Source& source, const Settings& settings) {
  Overrides overrides = settings.overrides;
  overrides.span_optional = source.from_sbml;
  const Model model = load_with_petsc(source, overrides);
  check_overrides_used(overrides, {&model});
  const Kernels& kernels = kernels_for(chosen_instruction_set(), 1);
  const auto evaluator = model.make_evaluator(kernels);
  Array f(model.size());
  Array jacobian(model.pattern.nonzeros());
  const std::array start{model.clock(model.span[0])};
  evaluator->rhs(start, model.initial, f);
  evaluator->jacobian(start, model.initial, jacobian);
  if (const auto bad = std::ranges::find_if(f, [](double x) { return !std::isfinite(x); }); bad != f.end()) {
    fail("{}: {}' is {} at the initial state; {}", source.name,
         model.state_names()[static_cast<std::size_t>(bad - f.begin())], *bad,
         explain_not_finite(model, start[0], model.initial));
  }
  std::array norm{0.0};
  kernels.one_norm(model.pattern, jacobian, f, norm);

  const auto n = static_cast<double>(model.size());
  fmt::print("model {}\n  states             {}\n  parameters         {}\n", model.name, model.size(),
             model.parameters.size());
  fmt::print("  sparsity           {} nonzeros in the Jacobian ({:.3g}% of its entries)\n", jacobian.size(),
             100 * static_cast<double>(jacobian.size()) / (n * n));
  fmt::print("  depends on t       {}\n", model.autonomous ? "no" : "yes");
  fmt::print("  back end           {}\nstiffness at the start\n",
             backend_names[static_cast<std::size_t>(choose_backend(model, {}))]);
  if (std::isnan(norm[0]))
    return fmt::print("  the Jacobian is not finite there, so schemes that use Z fail on the first pair\n");
  fmt::print("  1-norm of L        {:.3g}\n", norm[0]);
  if (!source.from_sbml || overrides.span)
    fmt::print("  times the span     {:.3g}\n", norm[0] * model.duration());
  if (model.size() <= largest_for_eigenvalues) print_spectrum(model, jacobian);
}

void check(const Entry& options) {
  Settings settings;
  apply_options(options, for_check, settings);
  const Source source = find_model_or_scheme(options.text_or("file", ""));
  const Entry root = parse_document(source);
  const auto has = [&](std::initializer_list<const char*> keys) {
    return std::ranges::any_of(keys, [&](auto key) { return root.find(key) != nullptr; });
  };
  const bool is_model = has({"equations", "initial", "parameters"});
  const bool as_json = options.text_or("json", "false") == "true";
  if (!is_model && has({"formula", "A", "b", "order", "constants"})) return check_scheme(source, as_json);
  if (as_json) bad_input("--json is for schemes, and {} is not one", source.name);
  if (is_model) return check_model(source, settings);
  if (!has({"model", "models", "schemes", "levels", "points"})) {
    bad_input(root.at,
              "this is not a model (equations = ...), a scheme (formula = ... or A = ...) or a study (model "
              "= ...)");
  }
  apply_study_file(source.name, settings);
  const Inputs inputs(settings, for_run);
  inputs.report_failures();
  fmt::print("study of {} model(s) and {} scheme(s); stiffbench run --dry-run lists its files\n",
             inputs.models.size(), inputs.schemes.size());
}

}  // namespace

Command check_command() {
  std::vector<Option> options = options_of(for_check);
  options.push_back({"json", "", "A scheme's orders and stability as one JSON object", Option::Kind::flag});
  options.push_back(
      {"file", "FILE", "A model, SBML, scheme or study file, or a built-in's name", Option::Kind::argument});
  return {"check", "A model's size and stiffness, or a scheme's measured order and stability", options,
          [](const Invocation& invocation) { on_root([&] { check(invocation.options); }); }};
}

}  // namespace stiffbench
