#include "input/strict_toml.hpp"

#include <algorithm>

#include "expr/lexer.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t deepest_nesting = 16;

class Rewriter {
 public:
  explicit Rewriter(const Source& source) : file_(source.name), rest_(source.text) {}

  StrictToml run() {
    while (!rest_.empty()) next();
    return std::move(result_);
  }

 private:
  void next() {
    const char c = rest_[0];
    if (const std::size_t blank = blank_length(rest_)) {
      rest_.remove_prefix(blank);
      put(" ");
    } else if (c == '#') {
      copy(rest_.find('\n'));
    } else if (c == '"' || c == '\'') {
      quoted(c);
    } else if (rest_.starts_with("\u201C") || rest_.starts_with("\u201D") || rest_.starts_with("\u2018")) {
      curly_quoted();
    } else if (std::string_view("\n=,[]{}").find(c) != std::string_view::npos) {
      punctuation(c);
    } else if (expect_value_) {
      bare_value();
    } else {
      bare_key();
    }
  }

  void punctuation(char c) {
    if (c == '[' && !expect_value_) return table_header();
    if (c == '=') expect_value_ = true;
    if (expect_value_ && (c == '[' || c == '{')) open_ += c;
    if (!open_.empty() && (c == ']' || c == '}')) open_.pop_back();
    if (open_.size() > deepest_nesting) too_deep();
    if (c == '{' || c == ',') expect_value_ = open_.ends_with('[');
    if (c == '\n' && open_.empty()) expect_value_ = false;
    if (c == '=' || c == '\n') dots_ = 0;
    copy(1);
  }

  /// toml++ 3.3 takes it for granted that a key follows the bracket.
  void table_header() {
    copy(rest_.starts_with("[[") ? 2 : 1);
    while (blank_length(rest_) > 0) next();
    const auto first = static_cast<unsigned char>(rest_.empty() ? '\n' : rest_[0]);
    if (first < 0x80 && std::isalnum(first) == 0 && first != '_' && first != '"' && first != '\'') {
      bad_input(here(), "expected a table's name after '[', as in [parameters]");
    }
  }

  void quoted(char quote) {
    const std::string triple(3, quote);
    const std::string_view mark = rest_.starts_with(triple) ? rest_.substr(0, 3) : rest_.substr(0, 1);
    std::size_t end = mark.size();
    while (end < rest_.size() && !rest_.substr(end).starts_with(mark) &&
           (mark.size() == 3 || rest_[end] != '\n')) {
      end += quote == '"' && rest_[end] == '\\' ? 2 : 1;
    }
    if (end >= rest_.size() || rest_[end] == '\n')
      bad_input(here(), "this text is never closed; end it with {}", mark);
    copy(end + mark.size());
  }

  void curly_quoted() {
    const auto is_curly = [&] { return rest_.starts_with("\u201C") || rest_.starts_with("\u201D"); };
    const bool single = !is_curly();
    const auto at_quote = [&] {
      return single ? rest_.starts_with("\u2018") || rest_.starts_with("\u2019") : is_curly();
    };
    const auto straighten = [&] {
      int count = 0;
      for (; at_quote(); ++count) {
        rest_.remove_prefix(3);
        put("\"");
      }
      return count;
    };
    if (straighten() % 2 == 0) return;
    while (!rest_.empty() && !at_quote() && rest_[0] != '"') copy(1);
    if (straighten() == 0) copy(rest_.find_first_not_of('"'));
  }

  void bare_value() {
    std::size_t end = 0;
    for (int depth = 0; end < rest_.size() && rest_[end] != '\n' && rest_[end] != '#'; ++end) {
      depth += (rest_[end] == '(' ? 1 : 0) - (rest_[end] == ')' ? 1 : 0);
      if (rest_[end] == '"') break;
      if (!open_.empty() && depth <= 0 && std::string_view(",]}").find(rest_[end]) != std::string_view::npos)
        break;
    }
    enquote(trim(rest_.substr(0, end)).size());
  }

  void bare_key() {
    if (rest_[0] == '.') {
      if (++dots_ > deepest_nesting) too_deep();
      return copy(1);
    }
    std::size_t end = 1;
    while (end < rest_.size() &&
           std::string_view("\n=.[]{},#\"").find(rest_[end]) == std::string_view::npos &&
           blank_length(rest_.substr(end)) == 0) {
      ++end;
    }
    const bool ascii = std::ranges::all_of(rest_.substr(0, end), [](char c) { return c > 0 && c < 127; });
    ascii ? copy(end) : enquote(end);
  }

  void enquote(std::size_t length) {
    const std::string_view quote = rest_.substr(0, length).find('\'') == std::string_view::npos ? "'" : "\"";
    result_.added[line_].push_back(column_);
    put(quote);
    copy(length);
    result_.added[line_].push_back(column_);
    put(quote);
  }

  void copy(std::size_t length) {
    const std::string_view part = rest_.substr(0, length);
    put(part);
    rest_.remove_prefix(part.size());
  }

  void put(std::string_view text) {
    result_.text += text;
    for (const char c : text) {
      line_ += c == '\n' ? 1 : 0;
      column_ = c == '\n' ? 1 : column_ + (starts_character(c) ? 1 : 0);
    }
  }

  [[nodiscard]] Location here() const { return {file_, line_, result_.original_column(line_, column_)}; }
  [[noreturn]] void too_deep() const {
    bad_input(here(), "lists and tables may nest {} deep at most", deepest_nesting);
  }

  std::string file_;
  std::string_view rest_;
  StrictToml result_;
  std::string open_;  // the brackets of the value being read
  bool expect_value_ = false;
  std::size_t dots_ = 0;
  int line_ = 1;
  int column_ = 1;
};

}  // namespace

int StrictToml::original_column(int line, int column) const {
  const auto found = added.find(line);
  if (found == added.end()) return column;
  return column - static_cast<int>(std::ranges::lower_bound(found->second, column) - found->second.begin());
}

StrictToml make_strict(const Source& source) {
  return Rewriter(source).run();
}

}  // namespace stiffbench
