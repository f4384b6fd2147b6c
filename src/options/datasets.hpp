// The datasets and attributes that several kinds of result have in common.
#pragma once

#include "linear/backend.hpp"
#include "reference/span_reference.hpp"
#include "scheme/scheme.hpp"
#include "support/contents.hpp"

namespace stiffbench {

/// The axes `scheme` and `state`, what describes them, and the build.
void add_subject(Contents& contents, const Model& model, const std::vector<Scheme>& schemes);

/// The model's name and text, and the values in force after any override.
Attributes describe_model(const Model& model);

void add_scales(Contents& contents, const Scales& scales);
/// The axis `time`, the solution on it, and the scales.
void add_span_reference(Contents& contents, const SpanReference& reference);

/// The datasets that count work.
inline constexpr std::array cost_datasets{
    std::pair{"rhs_evals", &Costs::rhs_evals}, std::pair{"jacobians", &Costs::jacobians},
    std::pair{"factorizations", &Costs::factorizations}, std::pair{"matvecs", &Costs::matvecs},
    std::pair{"newton_iterations", &Costs::newton_iterations}};

/// Adds each of them, given one `Costs` per element of `axes`.
void add_costs(Contents& contents, const Strings& axes, const std::vector<Costs>& costs);

}  // namespace stiffbench
