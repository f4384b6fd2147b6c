#include "expr/lexer.hpp"

#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>

#include "support/text.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t longest_name = 1000;

struct Spelling {
  std::string_view typed;
  std::string_view meant;
};

// Where one spelling starts with another, the longer stands first.
constexpr auto symbols = std::to_array<Spelling>({
    {"**", "^"},      {"<=", "<="},     {">=", ">="},    {"==", "=="},    {"!=", "!="},    {"&&", "&&"},
    {"||", "||"},     {"+", "+"},       {"-", "-"},      {"*", "*"},      {"/", "/"},      {"^", "^"},
    {"(", "("},       {")", ")"},       {",", ","},      {"=", "="},      {"<", "<"},      {">", ">"},
    {"'", "'"},       {";", ";"},       {"\u2212", "-"}, {"\u2013", "-"}, {"\u2014", "-"}, {"\u2010", "-"},
    {"\u2011", "-"},  {"\u00D7", "*"},  {"\u00B7", "*"}, {"\u22C5", "*"}, {"\u2219", "*"}, {"\u2217", "*"},
    {"\u00F7", "/"},  {"\u2215", "/"},  {"\u2032", "'"}, {"\u2019", "'"}, {"\u00B4", "'"}, {"\u2264", "<="},
    {"\u2265", ">="}, {"\u2260", "!="},
});

constexpr auto superscripts = std::to_array<Spelling>({
    {"\u2070", "0"},
    {"\u00B9", "1"},
    {"\u00B2", "2"},
    {"\u00B3", "3"},
    {"\u2074", "4"},
    {"\u2075", "5"},
    {"\u2076", "6"},
    {"\u2077", "7"},
    {"\u2078", "8"},
    {"\u2079", "9"},
    {"\u207B", "-"},
});

template <std::size_t size>
const Spelling* match(std::string_view text, const std::array<Spelling, size>& table) {
  for (const Spelling& spelling : table) {
    if (!text.empty() && text[0] == spelling.typed[0] && text.starts_with(spelling.typed)) return &spelling;
  }
  return nullptr;
}

bool is_digit(std::string_view text, std::size_t i = 0) {
  return i < text.size() && text[i] >= '0' && text[i] <= '9';
}

bool starts_with_letter(std::string_view text) {
  if (text.empty()) return false;
  const auto c = static_cast<unsigned char>(text[0]);
  if (c < 0x80) return std::isalpha(c) != 0 || c == '_';
  return blank_length(text) == 0 && match(text, symbols) == nullptr && match(text, superscripts) == nullptr &&
         !text.starts_with(replacement_character);
}

class Lexer {
 public:
  Lexer(std::string_view text, Location start) : rest_(text), at_(std::move(start)) {}

  std::vector<Token> run() {
    while (!rest_.empty()) next();
    begin(Token::Kind::end);
    return std::move(tokens_);
  }

 private:
  void next() {
    if (const std::size_t blank = blank_length(rest_)) {
      take(blank);
    } else if (rest_[0] == '#') {
      take(std::min(rest_.find('\n'), rest_.size()));
    } else if (rest_[0] == '\n') {
      begin(Token::Kind::newline);
      take(1);
      at_.line += at_.line > 0 ? 1 : 0;
      at_.column = 1;
    } else if (is_digit(rest_) || (rest_[0] == '.' && is_digit(rest_, 1))) {
      number();
    } else if (starts_with_letter(rest_)) {
      name();
    } else if (const Spelling* symbol = match(rest_, symbols)) {
      begin(Token::Kind::symbol).text = symbol->meant;
      take(symbol->typed.size());
    } else if (match(rest_, superscripts) != nullptr) {
      superscript();
    } else {
      stray();
    }
  }

  Token& begin(Token::Kind kind) { return tokens_.emplace_back(Token{kind, "", 0, at_.line, at_.column}); }

  std::string_view take(std::size_t length) {
    const std::string_view taken = rest_.substr(0, length);
    for (const char c : taken) at_.column += starts_character(c) ? 1 : 0;
    rest_.remove_prefix(length);
    return taken;
  }

  void digits(std::string& text) {
    while (is_digit(rest_)) {
      text += take(1);
      if (rest_.starts_with('_') && is_digit(rest_, 1)) take(1);
    }
  }

  void exponent(std::string& text) {
    if (rest_.empty() || std::string_view("eEdD").find(rest_[0]) == std::string_view::npos) return;
    const Spelling* sign = match(rest_.substr(1), symbols);
    if (sign != nullptr && sign->meant != "-" && sign->meant != "+") return;
    const std::size_t length = 1 + (sign != nullptr ? sign->typed.size() : 0);
    if (!is_digit(rest_, length)) return;
    take(length);
    text += sign != nullptr && sign->meant == "-" ? "e-" : "e";
    digits(text);
  }

  void number() {
    Token& token = begin(Token::Kind::number);
    digits(token.text);
    if (rest_.starts_with('.')) token.text += take(1);
    digits(token.text);
    exponent(token.text);
    convert(token);
  }

  void convert(Token& token) const {
    const char* end = token.text.data() + token.text.size();
    const auto [stop, error] = std::from_chars(token.text.data(), end, token.value);
    // An underflow has a nearest double, 0; an overflow has none.
    const bool underflow =
        error == std::errc::result_out_of_range && token.text.find("e-") != std::string::npos;
    if (stop != end || (error != std::errc() && !underflow)) {
      bad_input({at_.file, token.line, token.column}, "{:.40} is not a number that a double can hold",
                token.text);
    }
  }

  void name() {
    std::size_t length = 0;
    while (is_digit(rest_, length) || starts_with_letter(rest_.substr(length))) {
      if (++length > longest_name) bad_input(at_, "a name may be {} bytes long at most", longest_name);
    }
    Token& token = begin(Token::Kind::name);
    token.text = canonical_name(take(length));
  }

  void superscript() {
    begin(Token::Kind::symbol).text = "^";
    Token& token = begin(Token::Kind::number);
    while (const Spelling* digit = match(rest_, superscripts)) {
      token.text += digit->meant;
      take(digit->typed.size());
    }
    convert(token);
  }

  [[noreturn]] void stray() const {
    if (rest_.starts_with(replacement_character))
      bad_input(at_, "this is not Unicode text; save the file as UTF-8");
    if (std::string_view("[]{}").find(rest_[0]) != std::string_view::npos) {
      bad_input(at_, "unexpected '{}'; group with round brackets, and name states like y1", rest_[0]);
    }
    if (rest_[0] == '%')
      bad_input(at_, "unexpected '%'; a comment starts with #, and a remainder is rem(a, b)");
    if (std::isprint(static_cast<unsigned char>(rest_[0])) != 0) bad_input(at_, "unexpected '{}'", rest_[0]);
    bad_input(at_, "unexpected control character {}", static_cast<int>(rest_[0]));
  }

  std::string_view rest_;
  Location at_;
  std::vector<Token> tokens_;
};

}  // namespace

std::vector<Token> tokenize(std::string_view text, const Location& start) {
  return Lexer(text, start).run();
}

std::string canonical_name(std::string_view name) {
  if (name == "\u03C0") return "pi";
  std::string result(name);
  for (const auto& [typed, meant] : {Spelling{"\u00B5", "\u03BC"}, Spelling{"\u2126", "\u03A9"}}) {
    for (auto at = result.find(typed); at != std::string::npos; at = result.find(typed, at)) {
      result.replace(at, typed.size(), meant);
    }
  }
  return result;
}

std::size_t blank_length(std::string_view text) {
  for (const std::string_view blank :
       {" ", "\t", "\u00A0", "\u2009", "\u202F", "\u200B", "\u3000", "\uFEFF"}) {
    if (text.starts_with(blank)) return blank.size();
  }
  return 0;
}

}  // namespace stiffbench
