// Finding, reading and checking a study's models and schemes.
#pragma once

#include <set>

#include "study/kind.hpp"

namespace stiffbench {

/// What every rank needs in order to work. Only rank 0 reads the user's files.
struct Setup {
  Settings settings;
  std::vector<Source> models = {};
  std::vector<Source> schemes = {};
};
MESSAGE_FIELDS(Setup, settings, models, schemes)

/// A study's models and schemes, found, read and checked on rank 0.
class Inputs {
 public:
  Inputs(Settings chosen, OptionScope scope, const std::vector<FunctionModel>& functions = {});

  [[nodiscard]] Subject subject(std::size_t model) const;
  /// Only a model's first reason is kept.
  void add_failure(std::size_t model, const std::string& reason);
  /// Throws if any model has failed, with the reasons. A folder's bad models do not stop the others.
  void report_failures() const;

  Setup setup;
  std::vector<Model> models;
  std::vector<Scheme> schemes;

 private:
  void add_model(const std::string& name);
  void admit(Model model, const std::string& origin);

  std::map<std::string, std::string> origins_;  // by model name
  std::size_t requested_ = 0;
  std::vector<std::string> failures_;
  std::set<std::size_t> failed_models_;
};

}  // namespace stiffbench
