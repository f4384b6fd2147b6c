#include "helpers.hpp"

#include <fstream>
#include <nlohmann/json.hpp>

#include "catalog/catalog.hpp"
#include "petsc/library.hpp"

namespace stiffbench::test {
namespace {

nlohmann::json read_data(const std::string& file) {
  return nlohmann::json::parse(std::ifstream(std::string(TEST_DATA) + "/" + file));
}

}  // namespace

Model model_from(const std::string& text, const Overrides& overrides) {
  return load_with_petsc({"model.toml", decode(text)}, overrides);
}

Model built_in_model(const std::string& name, const Overrides& overrides) {
  return load_with_petsc(find_model(name), overrides);
}

const Scheme& built_in_scheme(const std::string& name) {
  static std::map<std::string, Scheme> loaded;
  if (!loaded.contains(name)) loaded[name] = load_scheme(find_schemes({name})[0]);
  return loaded[name];
}

std::vector<std::string> scheme_names(const std::string& set) {
  std::vector<std::string> names;
  for (const Source& source : find_schemes({set}, true)) names.push_back(source.name);
  return names;
}

std::vector<std::string> third_of_the_schemes(std::size_t turn) {
  static const std::vector<std::string> all = scheme_names("all");
  std::vector<std::string> names;
  for (std::size_t i = turn % 3; i < all.size(); i += 3) names.push_back(all[i]);
  return names;
}

double max_norm(In x) {
  return distance(x, Vector(x.size()));
}

double distance(In a, In b) {
  double largest = a.size() == b.size() ? 0 : not_a_number;
  for (std::size_t i = 0; i < a.size() && !std::isnan(largest); ++i) {
    if (!(std::abs(a[i] - b[i]) <= largest)) largest = std::abs(a[i] - b[i]);
  }
  return largest;
}

Vector rhs_at(const Model& model, double t, In y) {
  Vector f(y.size());
  model.make_evaluator(kernels_for(chosen_instruction_set(), 1))->rhs({&t, 1}, y, f);
  return f;
}

Step take_step(Backend& backend, const Scheme& scheme, double t, double h, In y,
               const StepperOptions& options) {
  const std::size_t width = backend.width();
  Array lanes;
  for (const double value : y) lanes.insert(lanes.end(), width, value);
  Array y1(lanes.size());
  std::vector<Status> status(width);
  make_stepper(backend, scheme, options)->step({Array(width, t), Array(width, h), lanes, width}, y1, status);
  Step step{status[0], {}};
  for (std::size_t i = 0; i < y.size(); ++i) {
    step.y.push_back(y1[i * width]);
    if (step.status == Status::ok && y1[i * width] != y1[i * width + width - 1])
      ADD_FAILURE() << "equal lanes differ";
  }
  return step;
}

std::map<std::string, std::unique_ptr<Backend>> exact_backends(const Model& model) {
  std::map<std::string, std::unique_ptr<Backend>> backends;
  for (const InstructionSet set : supported_instruction_sets()) {
    backends[name_of(set)] = make_backend(model, {.kind = Kind::simd, .set = set}, true);
    backends[name_of(set) + " single"] = make_backend(model, {.kind = Kind::simd, .set = set}, false);
  }
  backends["dense"] = make_backend(model, {.kind = Kind::dense}, true);
  return backends;
}

std::vector<StepCase> step_cases() {
  std::vector<StepCase> cases;
  for (const auto& group : read_data("steps.json")) {
    for (const auto& each : group["cases"]) {
      cases.push_back({group["model"], each["t"], each["h"], each["y"], each["flow"], {}});
      for (const auto& scheme : each["schemes"].items())
        cases.back().schemes[scheme.key()] = {scheme.value()["y1"], scheme.value()["tol"]};
    }
  }
  return cases;
}

std::vector<SpanCase> span_cases(const std::string& file) {
  std::vector<SpanCase> cases;
  for (const auto& each : read_data(file)) {
    cases.push_back({each["name"], each["model"], each["end"],
                     each.value("exact_for", std::vector<std::string>{}), each.value("tol", 0.0),
                     each.value("atol", 0.0), each.value("digits", 0.0)});
  }
  return cases;
}

}  // namespace stiffbench::test
