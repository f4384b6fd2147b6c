#pragma once

#include "model/model.hpp"
#include "support/text.hpp"

namespace stiffbench {

struct Direction;
struct Entry;

/// What flags change about a model file. Parameters and cells that the model does not have are passed over,
/// since one study may hold several models; `check_overrides_used` catches those that none has.
struct Overrides {
  /// A name may also be that of a state or a field, for its initial value.
  Parameters parameters = {};
  std::optional<std::array<double, 2>> span = {};
  std::vector<std::size_t> cells = {};
  std::vector<std::string> columns = {};
  /// For a look at a model's start, where a span is not needed.
  bool span_optional = false;
  /// The parameters and states whose values each member gives; see `make_member`. The model must have them
  /// all. Their nominal values are those that they would have anyway.
  std::vector<std::string> free = {};
};

/// In a group all ranks call it, and each gets its part. The model must then have [space], and a cell for
/// each.
Model load_model(const Source& source, const Overrides& overrides = {}, const Group& group = {},
                 const BackendLibrary* library = nullptr);

/// What a model was loaded from, with the files that it names.
Source source_of(const Model& model);

/// The tangent system of a model that was loaded from a file with these overrides. See `Tangent`.
Model load_tangent_system(const Model& model, const Overrides& overrides, std::vector<Direction> directions,
                          bool holds_l);

void check_overrides_used(const Overrides& overrides, const std::vector<const Model*>& models);

std::array<double, 2> read_span(const Entry& entry);
std::vector<std::size_t> read_cells(const Entry& entry);

}  // namespace stiffbench
