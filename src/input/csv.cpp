#include "input/csv.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>

#include "expr/lexer.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

struct CsvRow {
  std::string_view text;
  int line;
  bool is_comment;
};

/// `line` is the number of the line before the text, and then of its last.
std::vector<CsvRow> csv_rows(std::string_view text, int& line) {
  std::vector<CsvRow> rows;
  while (!text.empty()) {
    ++line;
    const std::string_view row = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(row.size() + 1, text.size()));
    // A spreadsheet writes a failed cell as #N/A, #DIV/0! or ####, which must not pass for a comment.
    const std::string_view first = trim(row).substr(0, trim(row).find_first_of(",;\t "));
    const bool failed_cell =
        first == "#N/A" || first.ends_with('!') || first.ends_with('?') ||
        (first.starts_with("###") && row.find_first_of(",;\t") != std::string_view::npos);
    const bool is_comment = first.starts_with('#') && !failed_cell;
    if (row.find_first_not_of(" \t,;\"") != std::string_view::npos)
      rows.push_back({is_comment ? trim(trim(row).substr(1)) : row, line, is_comment});
  }
  return rows;
}

std::vector<std::string> csv_cells(std::string_view row, char separator) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (const char c : row) {
    if (c == '"') {
      quoted = !quoted;
    } else if (c != separator || quoted) {
      cells.back() += c;
    } else if (separator != ' ' || !cells.back().empty()) {
      cells.emplace_back();
    }
  }
  while (!cells.empty() && trim(cells.back()).empty()) cells.pop_back();
  return cells;
}

char csv_separator(std::string_view row) {
  for (const char candidate : {';', '\t', ','}) {
    if (csv_cells(row, candidate).size() > 1) return candidate;
  }
  return ' ';
}

std::optional<double> csv_number(std::string_view cell) {
  std::string text;
  while (!cell.empty()) {
    const bool minus = cell.starts_with("\u2212");
    const std::size_t blank = blank_length(cell);
    if (blank == 0) text += minus ? '-' : cell[0] == ',' ? '.' : cell[0];
    if (blank == 1 && !text.empty() && !trim(cell).empty()) return std::nullopt;
    cell.remove_prefix(minus ? 3 : std::max<std::size_t>(blank, 1));
  }
  double value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + (text.starts_with('+') ? 1 : 0), end, value);
  return stop == end && error == std::errc() && std::isfinite(value) ? std::optional(value) : std::nullopt;
}

/// Whether the comma in a number such as 1,250 could set thousands apart.
bool may_group_thousands(std::string_view cell) {
  cell = trim(cell);
  const std::size_t comma = cell.find(',');
  const std::size_t first = cell.find_first_not_of("+-");
  return comma + 4 == cell.size() && comma > first && comma <= first + 3 && cell[first] != '0' &&
         cell.find_first_not_of("0123456789", comma + 1) == std::string_view::npos;
}

/// Reads the numbers of one file, and sees to it that a comma means one thing throughout.
class CsvNumbers {
 public:
  CsvNumbers(std::string file, char separator) : file_(std::move(file)), decimal_comma_(separator == ';') {}

  /// `column` is its name, if it has one.
  double read(const std::string& cell, int line, const std::string& column = "") {
    const std::optional<double> value = csv_number(cell);
    if (!value) {
      bad_input({file_, line, 1}, "'{:.40}'{} is not a plain number such as 1234.5", cell,
                column.empty() ? "" : " under " + column);
    }
    decimal_point_ = decimal_point_ || cell.find('.') != std::string::npos;
    if (cell.find(',') == std::string::npos) return *value;
    decimal_comma_ = decimal_comma_ || !may_group_thousands(cell);
    doubtful_line_ = line;
    return *value;
  }

  void finish() const {
    if (doubtful_line_ == 0 || (decimal_comma_ && !decimal_point_)) return;
    bad_input(
        {file_, doubtful_line_, 1},
        "this comma could mark decimals or thousands; save the numbers without separators for thousands");
  }

 private:
  std::string file_;
  bool decimal_comma_;
  bool decimal_point_ = false;
  int doubtful_line_ = 0;
};

bool starts_like_number(const std::string& cell) {
  const std::size_t digit = trim(cell).find_first_of("0123456789");
  return digit != std::string_view::npos && digit == trim(cell).find_first_not_of("+-.,\u2212");
}

bool is_csv_number(const std::string& cell) {
  return csv_number(cell).has_value();
}

class NamedCsv {
 public:
  NamedCsv(std::string file, const NamedColumns& reader) : file_(std::move(file)), reader_(reader) {}

  void take(const CsvRow& row) {
    if (!numbers_ && take_heading(row)) return;
    if (row.is_comment) return;
    const std::vector<std::string> cells = csv_cells(row.text, separator_);
    if (!numbers_) begin(row, cells.size());
    if (cells.size() != labels_ + names_.size()) {
      bad_input({file_, row.line, 1}, "this row has {} values, but there are {} names ({})",
                cells.size() - std::min(labels_, cells.size()), names_.size(), join_names(names_));
    }
    for (std::size_t k = 0; k < names_.size(); ++k)
      values_[k] = numbers_->read(cells[labels_ + k], row.line, names_[k]);
    reader_.on_row(values_);
  }

  void finish() const {
    if (!numbers_) bad_input("{} has no row of numbers below a row of names", file_);
    numbers_->finish();
  }

 private:
  /// False for the first row of values. The names are the last heading that the caller knows, and NumPy
  /// writes them as a comment.
  bool take_heading(const CsvRow& row) {
    const char separator = csv_separator(row.text);
    std::vector<std::string> cells = csv_cells(row.text, separator);
    for (std::string& cell : cells) cell = canonical_name(std::string(trim(cell)));
    const auto known = static_cast<std::size_t>(std::ranges::count_if(cells, reader_.knows));
    const auto numbers = static_cast<std::size_t>(std::ranges::count_if(cells, is_csv_number));
    if (row.is_comment && (known == 0 || known < cells.size() || is_known_)) return true;
    if (known == 0 &&
        (is_known_ || (numbers > 0 && numbers + 1 >= cells.size() && (numbers > 1 || cells.size() == 1))))
      return false;
    is_known_ = known > 0;
    names_ = std::move(cells);
    names_line_ = row.line;
    // A single column has no separator, and may have decimal commas.
    separator_ = names_.size() == 1 ? '\t' : separator;
    return true;
  }

  void begin(const CsvRow& row, std::size_t cells) {
    if (names_.empty()) bad_input({file_, row.line, 1}, "the columns need a row of names above them");
    static const std::vector<std::string> label_names{"", "id", "index", "member", "subject", "unnamed: 0"};
    if (names_.size() > 1 && !reader_.knows(names_[0]) &&
        std::ranges::count(label_names, lower_case(names_[0])) > 0) {
      names_.erase(names_.begin());
      labels_ = 1;
    } else if (cells == names_.size() + 1 && row.text.starts_with('"')) {
      labels_ = 1;  // R's write.table puts nothing above them
    }
    reader_.on_names(names_, {file_, names_line_, 1});
    values_.resize(names_.size());
    numbers_.emplace(file_, separator_);
  }

  std::string file_;
  const NamedColumns& reader_;
  std::vector<std::string> names_;
  int names_line_ = 0;
  bool is_known_ = false;
  char separator_ = ',';
  std::size_t labels_ = 0;
  std::optional<CsvNumbers> numbers_;  // from the first row of values on
  std::vector<double> values_;
};

}  // namespace

std::vector<NumberPair> read_two_columns(const Source& source) {
  int lines = 0;
  std::vector<CsvRow> rows = csv_rows(source.text, lines);
  std::erase_if(rows, [](const CsvRow& row) { return row.is_comment; });
  const char separator = rows.empty() ? ',' : csv_separator(rows.back().text);
  CsvNumbers numbers(source.name, separator);
  std::vector<NumberPair> pairs;
  for (const CsvRow& row : rows) {
    const std::vector<std::string> cells = csv_cells(row.text, separator);
    if (pairs.empty() && std::ranges::none_of(cells, starts_like_number)) continue;
    if (cells.size() != 2) {
      bad_input({source.name, row.line, 1}, "expected two columns, a time and a value, but this row has {}",
                cells.size());
    }
    pairs.push_back({numbers.read(cells[0], row.line), numbers.read(cells[1], row.line), row.line});
  }
  numbers.finish();
  return pairs;
}

void read_named_columns(const std::filesystem::path& path, const NamedColumns& reader) {
  const auto next_lines = read_lines(path, "CSV file");
  NamedCsv table(path.string(), reader);
  int line = 0;
  for (std::string text = next_lines(); !text.empty(); text = next_lines()) {
    for (const CsvRow& row : csv_rows(text, line)) table.take(row);
  }
  table.finish();
}

}  // namespace stiffbench
