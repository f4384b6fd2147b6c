#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <map>

#include "model/model_file.hpp"
#include "step/stepper.hpp"
#include "support/error.hpp"

namespace stiffbench::test {

using Kind = BackendOptions::Kind;
using Vector = std::vector<double>;

Model model_from(const std::string& text, const Overrides& overrides = {});
Model built_in_model(const std::string& name, const Overrides& overrides = {});
const Scheme& built_in_scheme(const std::string& name);
std::vector<std::string> scheme_names(const std::string& set);
/// A third of all schemes, for costly tests. Three turns in a row cover them all.
std::vector<std::string> third_of_the_schemes(std::size_t turn);

double max_norm(In x);
/// NaN if either holds one.
double distance(In a, In b);

Vector rhs_at(const Model& model, double t, In y);

/// The message of the InputError that `action` throws, or a note that it threw none.
template <class Action>
std::string refusal(Action action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(no error)";
}

/// Gives a test an empty folder.
class InFolder : public testing::Test {
 protected:
  void SetUp() override { create_directories(folder); }
  void TearDown() override { remove_all(folder); }

  std::filesystem::path folder =
      std::filesystem::temp_directory_path() / fmt::format("stiffbench-test-{}", getpid());
};

struct Step {
  Status status;
  Vector y;
};
/// One step with the same pair in every lane, all of which must agree.
Step take_step(Backend& backend, const Scheme& scheme, double t, double h, In y,
               const StepperOptions& options = {});

/// simd with each instruction set at both widths, and dense.
std::map<std::string, std::unique_ptr<Backend>> exact_backends(const Model& model);

// The files of tests/data.
struct Expected {
  Vector y1;
  double tolerance;
};
struct StepCase {
  std::string model;
  double t, h;
  Vector y, flow;
  std::map<std::string, Expected> schemes;
};
struct SpanCase {
  std::string name, model;
  Vector end;
  std::vector<std::string> exact_for;
  double tolerance, atol, digits;
};
std::vector<StepCase> step_cases();
std::vector<SpanCase> span_cases(const std::string& file);

}  // namespace stiffbench::test
