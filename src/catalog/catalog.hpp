// Finding models and schemes by name or by path.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "stiffbench/error.hpp"
#include "support/text.hpp"

namespace stiffbench {

std::vector<Source> built_in_models();
std::vector<Source> built_in_schemes();
std::optional<Source> find_built_in(const std::string& name);

class MissingSpan : public InputError {
 public:
  using InputError::InputError;
};

/// A built-in model, a model file, or the model file that an SBML file amounts to. SBML has no span, so it is
/// refused unless the caller has one.
Source find_model(const std::string& name_or_path, bool span_known = true);

Source find_model_or_scheme(const std::string& name_or_path);
/// Whether this names a set or a family of built-in schemes.
bool is_scheme_set(const std::string& name);

/// The model files and SBML files of a folder, by name; nothing if `name_or_path` is not a folder.
std::optional<std::vector<std::string>> models_in_folder(const std::string& name_or_path);

/// Schemes by name, file, set or family, each once, in the order given. With `single_steps`, "all" leaves out
/// the multistep ones.
std::vector<Source> find_schemes(const std::vector<std::string>& names, bool single_steps = false);

}  // namespace stiffbench
