#include "input/csv.hpp"

#include <algorithm>
#include <array>
#include <cctype>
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

/// Without the blanks at its ends, no-break spaces among them.
std::string_view unpadded(std::string_view text) {
  while (blank_length(text) > 0) text.remove_prefix(blank_length(text));
  std::size_t end = 0;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t blank = blank_length(text.substr(at));
    at += std::max<std::size_t>(blank, 1);
    if (blank == 0) end = at;
  }
  return text.substr(0, end);
}

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return static_cast<unsigned char>(c) < 128; });
}

bool has_content(std::string_view row) {
  while (!row.empty()) {
    const std::size_t skip = row[0] == ',' || row[0] == ';' || row[0] == '"' ? 1 : blank_length(row);
    if (skip == 0) return true;
    row.remove_prefix(skip);
  }
  return false;
}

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
    if (has_content(row)) rows.push_back({is_comment ? trim(trim(row).substr(1)) : row, line, is_comment});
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
  for (std::string& cell : cells) cell = std::string(is_ascii(cell) ? trim(cell) : unpadded(cell));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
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

bool is_csv_number(const std::string& cell) {
  return csv_number(cell).has_value();
}

/// Whether a first column of this name only labels the rows.
bool names_labels(const std::string& name) {
  static const std::vector<std::string> names{"", "id", "index", "member", "subject", "unnamed: 0"};
  return std::ranges::count(names, lower_case(name)) > 0;
}

/// R's write.table puts nothing above the labels of the rows.
bool has_unnamed_label(const CsvRow& row, std::size_t cells, std::size_t names) {
  return cells == names + 1 && row.text.starts_with('"');
}

/// Whether the cell stands for a number, even one that is missing or cannot be read, such as NA or <0.1.
bool is_meant_as_number(const std::string& cell) {
  static const std::vector<std::string> missing{"na", "n/a", "nan", "null", "none", "inf", "-inf"};
  const auto is_alphanumeric = [](char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0; };
  const auto first = std::ranges::find_if(cell, is_alphanumeric);
  return (first != cell.end() && *first <= '9') || cell.starts_with('#') ||
         std::ranges::count(missing, lower_case(cell)) > 0;
}

/// Finds the two columns of a table, and the row in which their numbers begin.
class TwoColumns {
 public:
  TwoColumns(const Source& source, std::span<const std::string> names)
      : file_(source.name), named_(!names.empty()) {
    int lines = 0;
    rows_ = csv_rows(source.text, lines);
    if (named_) find_names(names);
    std::erase_if(rows_, [](const CsvRow& row) { return row.is_comment; });
    if (!named_) find_separator();
    skip_headings();
    if (!named_ && !heading_.empty() && !rows_.empty()) check_heading();
  }

  [[nodiscard]] std::vector<NumberPair> read() const {
    CsvNumbers numbers(file_, separator_);
    std::vector<NumberPair> pairs;
    for (const CsvRow& row : rows_) {
      std::vector<std::string> cells = cells_of(row);
      check_width(row, cells);
      cells.resize(std::max(cells.size(), heading_.size()));
      const auto number = [&](std::size_t k) {
        return numbers.read(cells[columns_[k]], row.line, named_ ? heading_[columns_[k]] : "");
      };
      pairs.push_back({number(0), number(1), row.line});
    }
    numbers.finish();
    return pairs;
  }

 private:
  [[nodiscard]] std::vector<std::string> cells_of(const CsvRow& row) const {
    std::vector<std::string> cells = csv_cells(row.text, separator_);
    if (heading_.size() > 1 && has_unnamed_label(row, cells.size(), heading_.size()) &&
        !names_labels(heading_[0]) && is_label(cells[0]))
      cells.erase(cells.begin());
    return cells;
  }

  /// A number such as 0.5 is more likely a time.
  static bool is_label(const std::string& cell) {
    return !is_csv_number(cell) || cell.find_first_not_of("0123456789") == std::string::npos;
  }

  /// By the last row of numbers, as titles and notes have their own punctuation.
  void find_separator() {
    const auto has_number = [](const CsvRow& row) {
      const std::vector<std::string> cells = csv_cells(row.text, csv_separator(row.text));
      return std::ranges::count_if(cells, is_csv_number) > 1;
    };
    const auto last = std::find_if(rows_.rbegin(), rows_.rend(), has_number);
    if (!rows_.empty()) separator_ = csv_separator((last != rows_.rend() ? *last : rows_.back()).text);
  }

  /// The names may stand in a comment, as NumPy writes them.
  void find_names(std::span<const std::string> names) {
    std::vector<std::string> widest;
    for (auto row = rows_.begin(); row != rows_.end(); ++row) {
      separator_ = csv_separator(row->text);
      heading_ = csv_cells(row->text, separator_);
      const auto count = [&](const std::string& name) { return std::ranges::count(heading_, name); };
      if (heading_.size() > widest.size()) widest = heading_;
      if (count(names[0]) == 0 || count(names[1]) == 0) continue;
      for (std::size_t k = 0; k < 2; ++k) {
        if (count(names[k]) > 1) bad_input({file_, row->line, 1}, "there are two columns '{}'", names[k]);
        columns_[k] = static_cast<std::size_t>(std::ranges::find(heading_, names[k]) - heading_.begin());
      }
      rows_.erase(rows_.begin(), row + 1);
      return;
    }
    bad_input("{} has no row with the names '{}' and '{}'; its widest row has {}", file_, names[0], names[1],
              join_names(widest));
  }

  /// Titles, names and units end before the first row that starts with a number, or that is all numbers but
  /// for a label. A row that only looks like numbers is a title if a heading follows, and is otherwise
  /// refused later.
  void skip_headings() {
    std::size_t first = 0;
    for (std::size_t k = 0; k < rows_.size(); ++k) {
      std::vector<std::string> cells = csv_cells(rows_[k].text, separator_);
      if (named_) {
        cells = cells_of(rows_[k]);
        cells.resize(std::max(cells.size(), heading_.size()));
        cells = {cells[columns_[0]], cells[columns_[1]]};
      }
      if (cells.empty()) continue;
      const auto numbers = static_cast<std::size_t>(std::ranges::count_if(cells, is_csv_number));
      const bool numbered_names = !named_ && cells == std::vector<std::string>{"", "0", "1"};  // pandas
      if (!numbered_names &&
          (numbers > 1 || (cells.size() > 1 && is_csv_number(cells[0]) && !is_title(cells))))
        break;
      if (!numbered_names &&
          (numbers > 0 || is_meant_as_number(cells[0]) || (named_ && cells[0] + cells[1] == "")))
        continue;
      first = k + 1;
      // Units stand below the names, and are no wider.
      if (!named_ && (cells.size() > heading_.size() || !is_heading_of_table())) {
        heading_ = std::move(cells);
        heading_line_ = rows_[k].line;
      }
    }
    rows_.erase(rows_.begin(), rows_.begin() + static_cast<std::ptrdiff_t>(first));
  }

  /// Between spaces, a title such as "2024 field data" falls into cells.
  [[nodiscard]] bool is_title(const std::vector<std::string>& cells) const {
    return separator_ == ' ' && cells.size() > 2 &&
           std::none_of(cells.begin() + 1, cells.end(), is_meant_as_number);
  }

  [[nodiscard]] bool is_heading_of_table() const {
    return separator_ != ' ' && heading_.size() > 1 &&
           heading_.size() >= csv_cells(rows_.back().text, separator_).size();
  }

  void check_heading() {
    const Location at{file_, heading_line_, 1};
    const auto is_one_number = [](const CsvRow& row) {
      return row.text.find('"') == std::string_view::npos && csv_number(row.text).has_value();
    };
    if (heading_.size() == 1 && separator_ == ',' && std::ranges::all_of(rows_, is_one_number)) {
      bad_input(at,
                "under this one heading, the rows could be one column with decimal commas; a table needs two "
                "columns, so give each a heading");
    }
    if (heading_.size() == 3 && names_labels(heading_[0]) &&
        csv_cells(rows_.back().text, separator_).size() == 3)
      columns_ = {1, 2};
    const auto is_time = [&](std::size_t k) {
      const std::string name = columns_[k] < heading_.size() ? heading_[columns_[k]] : "";
      return name == "t" || lower_case(name.substr(0, name.find_first_of(" _(["))) == "time";
    };
    if (is_time(1) && !is_time(0)) bad_input(at, "the time seems to be the second column; {}", how_to_choose);
  }

  void check_width(const CsvRow& row, const std::vector<std::string>& cells) const {
    const Location at{file_, row.line, 1};
    if (named_) {
      // Between spaces, an empty cell would shift the later ones.
      if (cells.size() > heading_.size() || (separator_ == ' ' && cells.size() < heading_.size()))
        bad_input(at, "this row has {} cells, but there are {} names ({})", cells.size(), heading_.size(),
                  join_names(heading_));
    } else if (cells.size() != columns_[1] + 1 || (columns_[0] == 1 && !is_label(cells[0]))) {
      bad_input(at, "expected two columns, a time and a value, but this row has {}{}", cells.size(),
                cells.size() > 2 && heading_.size() > 2 ? fmt::format("; {}", how_to_choose) : "");
    }
  }

  static constexpr std::string_view how_to_choose =
      R"(name the two in the table, as in columns = ["time", "flow"])";

  std::string file_;
  bool named_;
  std::vector<CsvRow> rows_;
  char separator_ = ',';
  std::vector<std::string> heading_;
  int heading_line_ = 0;
  std::array<std::size_t, 2> columns_{0, 1};
};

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
    if (names_.size() > 1 && !reader_.knows(names_[0]) && names_labels(names_[0])) {
      names_.erase(names_.begin());
      labels_ = 1;
    } else if (has_unnamed_label(row, cells, names_.size())) {
      labels_ = 1;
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

std::vector<NumberPair> read_two_columns(const Source& source, std::span<const std::string> names) {
  return TwoColumns(source, names).read();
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
