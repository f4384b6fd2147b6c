#include "model/sbml/document.hpp"

#include <algorithm>
#include <utility>

#include "support/error.hpp"

namespace stiffbench {
namespace {

constexpr int deepest_nesting = 1000;

/// The packages that a root tag marks with prefix:required="true".
std::vector<std::string> required_packages(std::string_view tag) {
  std::vector<std::string> packages;
  for (auto at = tag.find(":required"); at != std::string_view::npos; at = tag.find(":required", at + 1)) {
    const std::size_t start = tag.find_last_of(" \t\n", at) + 1;
    const std::string_view value = trim(tag.substr(tag.find_first_of("\"'", at) + 1));
    if (value.starts_with("true") || value.starts_with('1'))
      packages.emplace_back(tag.substr(start, at - start));
  }
  return packages;
}

/// Looks over the tags before any XML parser does. With document types refused, there is no entity to fetch.
void screen(const Source& source) {
  const std::string_view text = source.text;
  int depth = 0;
  bool root_seen = false;
  for (std::size_t at = text.find('<'); at != std::string_view::npos; at = text.find('<', at)) {
    const std::string_view rest = text.substr(at);
    const std::string_view closing = rest.starts_with("<!--")        ? "-->"
                                     : rest.starts_with("<![CDATA[") ? "]]>"
                                                                     : ">";
    const std::string_view tag = rest.substr(0, rest.find(closing));
    at += tag.size();
    const std::string start = lower_case(tag.substr(0, 14));
    if (!root_seen && (start.starts_with("<!doctype html") || start.starts_with("<html"))) {
      bad_input("{}: this is a web page (HTML), not SBML; download the model's raw file instead",
                source.name);
    }
    if (start.starts_with("<!doctype")) break;
    if (tag.starts_with("<!") || tag.starts_with("<?")) continue;
    if (!std::exchange(root_seen, true)) {
      const std::string_view name = tag.substr(1, tag.find_first_of(" \t\n/") - 1);
      if (name != "sbml" && !name.ends_with(":sbml"))
        bad_input("{}: this is not SBML: it starts with <{:.40}>, not <sbml>", source.name, name);
      if (const auto packages = required_packages(tag); !packages.empty()) {
        bad_input("{}: the model requires the SBML package {}, which is not supported", source.name,
                  join_names(packages));
      }
    }
    depth += tag.starts_with("</") ? -1 : tag.ends_with('/') ? 0 : 1;
    if (depth > deepest_nesting) bad_input("{}: XML may nest {} deep at most", source.name, deepest_nesting);
  }
  if (const auto type = text.find("<!DOCTYPE"); type != std::string_view::npos && !root_seen) {
    bad_input("{}: SBML has no use for a DOCTYPE, and external entities are never fetched; remove it",
              source.name);
  }
  if (!root_seen) bad_input("{}: this is not SBML: there is no <sbml> element", source.name);
  if (depth > 0)
    bad_input("{}: invalid SBML: some elements are never closed; was the file cut short?", source.name);
}

/// Errors in notes, annotations, identifiers of metadata, units and optional packages do not touch the
/// equations.
bool matters(const SBMLError& error) {
  const unsigned id = error.getErrorId();
  const bool cosmetic = (id >= 10307 && id <= 10309) || (id >= 10401 && id <= 10899);
  return error.getSeverity() >= LIBSBML_SEV_ERROR && error.getPackage() == "core" && !cosmetic;
}

void refuse_unsupported(const SbmlModel& model, const std::string& file) {
  std::vector<std::string> found;
  if (model.getNumEvents() > 0) found.push_back(fmt::format("events ({})", model.getNumEvents()));
  for (unsigned i = 0; i < model.getNumRules(); ++i) {
    if (model.getRule(i)->isAlgebraic())
      found.push_back(fmt::format("an algebraic rule (line {})", model.getRule(i)->getLine()));
  }
  for (unsigned i = 0; i < model.getNumReactions(); ++i) {
    const Reaction& reaction = *model.getReaction(i);
    if (reaction.isSetFast() && reaction.getFast())
      found.push_back(fmt::format("the fast reaction {}", reaction.getId()));
  }
  if (!found.empty())
    bad_input("{}: the model has {}; only ordinary differential equations are supported", file,
              join_names(found));
}

}  // namespace

std::unique_ptr<SBMLDocument> read_sbml(const Source& source) {
  screen(source);
  // The text is UTF-8 by now, whatever its declaration says.
  std::string_view body = source.text;
  if (trim(body).starts_with("<?xml")) body.remove_prefix(std::min(body.find("?>"), body.size() - 2) + 2);
  const std::string xml = fmt::format(R"(<?xml version="1.0" encoding="UTF-8"?>{})", body);
  std::unique_ptr<SBMLDocument> document(readSBMLFromString(xml.c_str()));
  if (document->getModel() != nullptr) refuse_unsupported(*document->getModel(), source.name);
  for (unsigned i = 0; i < document->getNumErrors(); ++i) {
    const SBMLError& error = *document->getError(i);
    if (!matters(error)) continue;
    std::string message(trim(error.getMessage()));
    std::ranges::replace(message, '\n', ' ');
    bad_input({source.name, static_cast<int>(error.getLine()), static_cast<int>(error.getColumn())},
              "invalid SBML: {}", message);
  }
  if (document->getModel() == nullptr) bad_input("{}: the SBML document holds no model", source.name);
  if (document->getLevel() < 2)
    bad_input("{}: SBML level 1 is not supported; convert the file to level 2 or 3", source.name);
  return document;
}

}  // namespace stiffbench
