#include "options/datasets.hpp"

#include <cmath>

#include "support/version.hpp"

namespace stiffbench {
namespace {

/// As JSON, with Python's spelling of what is not finite. Names need no escapes.
std::string parameters_text(const Model& model) {
  Parameters parameters = model.parameters;
  for (const Settable& each : model.settable) {
    if (each.is_state && each.overridden) parameters.emplace_back(each.name, each.value);
  }
  std::string text;
  for (const auto& [name, value] : parameters) {
    const char* special = std::isnan(value) ? "NaN" : value > 0 ? "Infinity" : "-Infinity";
    text += fmt::format("{}\"{}\": {}", text.empty() ? "" : ", ", name,
                        std::isfinite(value) ? fmt::format("{}", value) : special);
  }
  return "{" + text + "}";
}

}  // namespace

void add_subject(Contents& contents, const Model& model, const std::vector<Scheme>& schemes) {
  const auto per_scheme = [&](std::string Scheme::*field) {
    Strings values;
    for (const Scheme& scheme : schemes) values.push_back(scheme.*field);
    return values;
  };
  std::vector<std::int64_t> orders;
  orders.reserve(schemes.size());
  for (const Scheme& scheme : schemes) orders.push_back(scheme.order);
  contents.add_axis("scheme", per_scheme(&Scheme::name));
  contents.add_axis("state", model.state_names());
  contents.datasets.push_back({"order", {"scheme"}, orders});
  contents.datasets.push_back({"definition", {"scheme"}, per_scheme(&Scheme::definition)});
  contents.datasets.push_back({"label", {"scheme"}, per_scheme(&Scheme::label)});
  contents.datasets.push_back({"family", {"scheme"}, per_scheme(&Scheme::family)});
  contents.attributes.insert({{"description", model.description},
                              {"time_axis", model.time_axis},
                              {"version", std::string(program_version())},
                              {"commit", std::string(program_commit())}});
}

Attributes describe_model(const Model& model) {
  Attributes attributes{{"model", model.name},
                        {"model_definition", model.definition},
                        {"parameters", parameters_text(model)},
                        {"span", std::vector<double>(model.span.begin(), model.span.end())}};
  if (const auto& space = model.space) {
    attributes["cells"] = std::vector<std::int64_t>(space->cells.begin(), space->cells.end());
    attributes["length"] = space->length;
  }
  return attributes;
}

void add_scales(Contents& contents, const Scales& scales) {
  contents.datasets.push_back({"scale", {"state"}, scales.value});
  contents.attributes["scale_notes"] = scales.notes;
}

void add_span_reference(Contents& contents, const SpanReference& reference) {
  contents.add_axis("time", reference.times);
  contents.datasets.push_back({"solution", {"time", "state"}, reference.y});
  contents.datasets.push_back({"ref_scaled_error", {"time"}, reference.scaled_error});
  contents.attributes["reference_seconds"] = reference.seconds;
  add_scales(contents, reference.scales);
}

void add_costs(Contents& contents, const Strings& axes, const std::vector<Costs>& costs) {
  for (const auto& [name, field] : cost_datasets) {
    std::vector<std::int64_t> counts;
    counts.reserve(costs.size());
    for (const Costs& each : costs) counts.push_back(static_cast<std::int64_t>(each.*field));
    contents.datasets.push_back({name, axes, std::move(counts)});
  }
}

}  // namespace stiffbench
