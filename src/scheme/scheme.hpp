#pragma once

#include <optional>
#include <string>

#include "scheme/plan.hpp"
#include "scheme/tableau.hpp"
#include "support/text.hpp"

namespace stiffbench {

struct Scheme {
  std::string name;
  std::string label;
  std::string family;
  std::string set;
  std::string definition;
  int order = 0;
  /// The order when f depends on t.
  int order_t = 0;

  /// Set if the scheme needs Newton's method; the plans are then empty.
  std::optional<Tableau> implicit;
  Plan plan;
  Plan autonomous_plan;

  [[nodiscard]] bool has_error_estimate() const {
    return implicit ? !implicit->b_hat.empty() : plan.error.has_value();
  }
};

Scheme load_scheme(const Source& source);

}  // namespace stiffbench
