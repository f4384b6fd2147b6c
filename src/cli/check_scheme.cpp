#include "cli/check_scheme.hpp"

#include <cmath>
#include <cstdio>

#include "scheme/conditions.hpp"
#include "scheme/stability.hpp"
#include "step/stiff_order.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

/// Conditions that fail by less than this suggest rounded coefficients rather than wrong ones.
constexpr double largest_rounding = 3e-3;

struct SchemeFacts {
  explicit SchemeFacts(const Scheme& scheme)
      : order(order_of(scheme, {})),
        order_t(order_of(scheme, {.timed = true})),
        order_l(order_of(scheme, {.general_l = true})),
        stability(stability_of(scheme)),
        stiff(measure_stiff_order(scheme)) {}

  int order;
  int order_t;
  int order_l;
  Stability stability;
  std::optional<StiffOrder> stiff;

  /// To one decimal, and never -0.
  [[nodiscard]] double stiff_order() const { return std::round(10 * stiff->order) / 10 + 0.0; }
};

void print_scheme_json(const Scheme& scheme, const SchemeFacts& facts) {
  const auto number = [](std::optional<double> x) { return x ? fmt::format("{:.10g}", *x) : "null"; };
  const auto& estimate = scheme.estimate;
  fmt::print(R"({{"order": {}, "order_t": {}, "embedded_order": {}, "order_general_l": {}, "a_stable": {}, )"
             R"("l_stable": {}, "r_infinity": {}, "real_stability_interval": {}, "stiff_order_pr": {}, )"
             R"("estimate_fault": {}}})"
             "\n",
             facts.order, facts.order_t, estimate ? std::to_string(estimate->embedded_order) : "null",
             scheme.is_tableau ? "null" : std::to_string(facts.order_l), facts.stability.a_stable,
             facts.stability.l_stable, number(facts.stability.r_infinity),
             number(facts.stability.real_interval), facts.stiff ? number(facts.stiff_order()) : "null",
             estimate && !estimate->fault.empty() ? "\"the estimate " + estimate->fault + '"' : "null");
}

void print_order_row(const char* setting, int measured, std::optional<int> declared, bool excused = false) {
  fmt::print("  {:<22}{:>9}{:>10}{}\n", setting, measured, declared ? std::to_string(*declared) : "-",
             excused || measured == declared.value_or(measured) ? "" : "  MISMATCH");
}

std::string describe_limit(std::optional<double> limit) {
  if (!limit) return "infinity (unstable on stiff problems)";
  const double size = std::abs(*limit);
  const char* verdict = size == 0     ? "stiff modes die at once"
                        : size < 0.1  ? "stiff modes decay quickly"
                        : size < 1    ? "stiff modes decay slowly"
                        : size == 1.0 ? "stiff modes are not damped"
                                      : "unstable on stiff problems";
  return fmt::format("{:.{}g} ({})", *limit, std::abs(size - 1) < 0.01 ? 10 : 3, verdict);
}

void print_scheme_text(const Scheme& scheme, const SchemeFacts& facts) {
  const auto row = [](const std::string& name, const std::string& value) {
    fmt::print("  {:<22}{}\n", name, value);
  };
  fmt::print("scheme {} ({})\n  {:<22}{:>9}{:>10}\n", scheme.name, scheme.family, "order", "measured",
             "declared");
  print_order_row("autonomous", facts.order, scheme.order);
  print_order_row("with time dependence", facts.order_t, scheme.order_t);
  if (scheme.plan.uses_l() || scheme.declared_order_l)
    print_order_row("with a general L", facts.order_l, scheme.declared_order_l);
  if (const auto& estimate = scheme.estimate)
    print_order_row("embedded scheme", estimate->embedded_order, scheme.order_err, !estimate->is_mistake);
  if (facts.stiff) {
    fmt::print("  {:<22}{:>9.1f}{:>10}  (error {:.1e} after {} steps at lambda = {:.0e})\n",
               "on a stiff problem", facts.stiff_order(), "-", facts.stiff->error, facts.stiff->steps,
               facts.stiff->lambda);
  }

  fmt::print("growth factor R(z) on y' = lambda y\n");
  const GrowthFactor growth(scheme);
  for (const double z : {-1e1, -1e3, -1e6, -1e9}) {
    const double factor = growth(z).real();
    row(fmt::format("z = {:.0e}", z), std::isfinite(factor) ? fmt::format("{:.3g}", factor) : "not finite");
  }
  const Stability& stability = facts.stability;
  row("z to minus infinity", describe_limit(stability.r_infinity));
  row("A-stable", stability.a_stable ? "yes" : "no");
  row("L-stable", stability.l_stable ? "yes" : "no");
  row("stable for real z", stability.real_interval
                               ? fmt::format("from -{:.6g} to 0", *stability.real_interval)
                               : "on the whole negative axis");

  if (!scheme.estimate)
    return fmt::print("adaptive steps use step doubling, as there is no error estimate\n");
  if (scheme.estimate->fault.empty()) return fmt::print("adaptive steps use the error estimate\n");
  fmt::print("adaptive steps use step doubling, as the error estimate {}\n", scheme.estimate->fault);
}

/// If the conditions of a declared order nearly hold, says so.
std::optional<std::string> near_miss(const Scheme& scheme, ProbeKind kind, int measured, int declared) {
  const double residual = largest_residual(scheme, kind, declared);
  if (measured > declared || residual == 0 || residual > largest_rounding * (measured == 0 ? 10 : 1))
    return std::nullopt;
  // A good scheme also comes close to the order above its own, but hardly closer than to those after that.
  if (measured > 2 &&
      largest_residual(scheme, kind, measured + 1) > 1e-3 * largest_residual(scheme, kind, declared + 1))
    return std::nullopt;
  return fmt::format(
      "the conditions of order {} hold only to about 1e{:.0f}, so the coefficients need more digits, or one "
      "is mistyped",
      declared, std::log10(residual));
}

/// The first thing that is wrong with the file.
std::optional<std::string> scheme_mistake(const Scheme& scheme, const SchemeFacts& facts) {
  if (facts.order != scheme.order) {
    return near_miss(scheme, {}, facts.order, scheme.order)
        .value_or(
            fmt::format("the declared order is {}, but the measured one is {}", scheme.order, facts.order));
  }
  if (facts.order_t != scheme.order_t) {
    return "when f depends on t " +
           near_miss(scheme, {.timed = true}, facts.order_t, scheme.order_t)
               .value_or(fmt::format(
                   "the order is {0}, not {1}; check each c and the terms in ft, or declare order_t = {0}",
                   facts.order_t, scheme.order_t));
  }
  if (scheme.declared_order_l && facts.order_l != *scheme.declared_order_l)
    return fmt::format("with a general L the order is {}, but order_l is {}", facts.order_l,
                       *scheme.declared_order_l);
  if (scheme.estimate && scheme.estimate->is_mistake) return "the error estimate " + scheme.estimate->fault;
  return std::nullopt;
}

}  // namespace

void check_scheme(const Source& source, bool as_json) {
  const Scheme scheme = load_scheme(source);
  if (scheme.multistep) {
    // Its coefficients come from the steps, so the file holds nothing that could be wrong.
    constexpr std::array sectors{90.0, 90.0, 86.03, 73.35, 51.84};
    if (as_json) {
      return fmt::print(
          R"({{"order": {0}, "order_t": {0}, "embedded_order": null, "order_general_l": null, )"
          R"("a_stable": {1}, "l_stable": {1}, "r_infinity": 0, "real_stability_interval": null, )"
          R"("stiff_order_pr": null, "estimate_fault": null}})"
          "\n",
          scheme.order, scheme.order <= 2);
    }
    return fmt::print(
        "scheme {} ({})\n  backward differences of the orders 1 to {}, with adaptive steps only\n"
        "  stable within {} degrees of the negative axis\n",
        scheme.name, scheme.family, scheme.order, sectors.at(static_cast<std::size_t>(scheme.order) - 1));
  }
  const SchemeFacts facts(scheme);
  (as_json ? print_scheme_json : print_scheme_text)(scheme, facts);
  std::fflush(stdout);
  if (const auto mistake = scheme_mistake(scheme, facts)) fail("{}: {}", source.name, *mistake);
}

}  // namespace stiffbench
