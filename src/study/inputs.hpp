#pragma once

#include "stiffbench/stiffbench.hpp"
#include "study/messages.hpp"

namespace stiffbench {

inline constexpr int finest_level = 36;
inline constexpr long long most_points = 500'000'000'000;

// In the order that `Entry::choice` numbers them.
inline const std::vector<std::string> jacobian_names{"step", "initial"};
inline const std::vector<std::string> phi_names{"stable", "pinv"};
inline const std::vector<std::string> store_names{"auto", "all", "errors"};

BackendOptions backend_options(const Study& study);
Overrides overrides_of(const Study& study);

/// A study's models and schemes, found, read and checked on rank 0.
struct Inputs {
  Setup setup;
  std::vector<Model> models;
  std::vector<Scheme> schemes;
  /// Why models were left out or could not be integrated. A folder's bad models do not stop the others.
  std::vector<std::string> failures;
  std::size_t requested = 0;

  explicit Inputs(const Study& study);

  [[nodiscard]] Header header(std::size_t model, const Study& study) const;
  /// Throws if any model has failed, with the reasons.
  void report_failures() const;

 private:
  void add_model(const std::string& name, const Study& study);
  void admit(Model model, const std::string& origin);

  std::map<std::string, std::string> origins_;  // by model name
};

}  // namespace stiffbench
