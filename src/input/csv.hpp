// Tables of numbers, as spreadsheets, pandas, NumPy and R save them.
//
// Cells are set apart by commas, semicolons, tabs or spaces, and may be quoted. A decimal comma is read where
// it cannot mean anything else. Titles, empty rows, empty cells at a row's end, and # comments are skipped.
#pragma once

#include <span>

#include "support/error.hpp"
#include "support/text.hpp"

namespace stiffbench {

struct NumberPair {
  double first;
  double second;
  int line;
};

/// The two columns with these `names`. Without names the file must have just two, apart from a first one that
/// numbers its rows, and any headings are skipped.
std::vector<NumberPair> read_two_columns(const Source& source, std::span<const std::string> names = {});

struct NamedColumns {
  /// Whether a name is one that the caller could take. It tells the row of names from titles.
  std::function<bool(const std::string& name)> knows;
  /// Gets the names and their place, before any row.
  std::function<void(const std::vector<std::string>& names, const Location& at)> on_names;
  std::function<void(std::span<const double> values)> on_row;
};

/// Holds only a few rows at a time. A first column that only labels the rows is left out: one without a name,
/// or with a name such as id or subject that the caller does not know.
void read_named_columns(const std::filesystem::path& path, const NamedColumns& reader);

}  // namespace stiffbench
