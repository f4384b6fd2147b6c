#pragma once

#include <optional>
#include <string>

#include "scheme/plan.hpp"
#include "scheme/tableau.hpp"
#include "support/text.hpp"

namespace stiffbench {

/// Order 6 is stable in too narrow a sector to be of use.
inline constexpr std::size_t highest_bdf_order = 5;

/// What is known of a scheme's error estimate.
struct Estimate {
  /// Of the scheme that it compares with.
  int embedded_order = 0;
  /// The power of h that it follows.
  int power = 0;
  /// Why it must not steer the steps, to follow "the estimate"; empty if it may.
  std::string fault = {};
  /// Whether the fault should be mended, rather than being the limit of a sound estimate.
  bool is_mistake = false;
  /// Whether it may steer the steps also when L is not the Jacobian.
  bool holds_for_any_l = false;
};

struct Scheme {
  std::string name;
  std::string label;
  std::string family;
  std::string set;
  std::string definition;
  int order = 0;
  /// The order when f depends on t.
  int order_t = 0;
  /// The order when L is not the Jacobian, as the order conditions give it, and as declared.
  int order_l = 0;
  std::optional<int> declared_order_l;
  /// The declared order of the embedded scheme.
  std::optional<int> order_err;
  std::optional<Estimate> estimate;
  bool is_tableau = false;

  /// Its name in other libraries, by library.
  std::vector<std::pair<std::string, std::string>> elsewhere;

  /// Backward differences of the orders up to `order`. It then has no tableau, and the plans are empty.
  bool multistep = false;
  /// Set if the scheme needs Newton's method; the plans are then empty.
  std::optional<Tableau> implicit;
  /// 3 or 5 if that is Radau IIA with so many stages, which has an adaptive method of its own; else 0.
  std::size_t radau_stages = 0;
  Plan plan;
  Plan autonomous_plan;

  /// The definition without its interpolant and its other names, which change no step. Studies are told apart
  /// by this.
  [[nodiscard]] std::string identity() const;
  [[nodiscard]] bool has_error_estimate() const {
    return implicit ? !implicit->b_hat.empty() : plan.error.has_value();
  }
};

Scheme load_scheme(const Source& source);
/// Refuses a multistep scheme for this use, such as "fixed steps".
void require_single_steps(const Scheme& scheme, std::string_view use);

/// What someone who runs the scheme without checking it should know, as whole lines; usually nothing.
std::string warnings_about(const Scheme& scheme, bool adaptive);
/// The same, and whether it converges at all.
std::string warnings_for_solving(const Scheme& scheme, bool adaptive);

}  // namespace stiffbench
