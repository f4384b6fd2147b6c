#include "expr/parser.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "expr/lexer.hpp"

namespace stiffbench {
namespace {

using Kind = Token::Kind;

constexpr int deepest_nesting = 500;
constexpr int comparison_level = 3;
constexpr int power_level = 6;

/// How tightly a binary operator binds; 0 for any other token.
int level_of(const Token& token) {
  constexpr auto levels = std::to_array<std::pair<std::string_view, int>>({{"+", 4},
                                                                           {"-", 4},
                                                                           {"*", 5},
                                                                           {"/", 5},
                                                                           {"^", 6},
                                                                           {"<", 3},
                                                                           {">", 3},
                                                                           {"<=", 3},
                                                                           {">=", 3},
                                                                           {"==", 3},
                                                                           {"!=", 3},
                                                                           {"&&", 2},
                                                                           {"||", 1}});
  const auto* found = std::ranges::find(levels, token.text, &std::pair<std::string_view, int>::first);
  return token.kind == Kind::symbol && found != levels.end() ? found->second : 0;
}

class Parser {
 public:
  Parser(std::string_view text, const Location& start) : file_(start.file), tokens_(tokenize(text, start)) {}

  Expression whole_expression() {
    Expression result = expression();
    skip_newlines();
    if (peek().kind != Kind::end) unexpected();
    return result;
  }

  std::vector<Statement> statements() {
    std::vector<Statement> result;
    while (true) {
      while (peek().kind == Kind::newline || is(";")) ++next_;
      if (peek().kind == Kind::end) return result;
      result.push_back(statement());
      if (peek().kind != Kind::newline && peek().kind != Kind::end && !is(";")) unexpected();
    }
  }

 private:
  [[nodiscard]] const Token& peek(std::size_t ahead = 0) const {
    return tokens_[std::min(next_ + ahead, tokens_.size() - 1)];
  }
  [[nodiscard]] bool is(std::string_view symbol) const {
    return peek().kind == Kind::symbol && peek().text == symbol;
  }
  [[nodiscard]] Location where(const Token& token) const { return {file_, token.line, token.column}; }

  bool accept(std::string_view symbol) {
    if (!is(symbol)) return false;
    ++next_;
    return true;
  }

  void skip_newlines() {
    while (peek().kind == Kind::newline) ++next_;
  }

  Statement statement() {
    const Token& head = peek();
    if (head.kind != Kind::name) bad_input(where(head), "expected a name, as in r = ... or y' = ...");
    ++next_;
    Statement result{head.text, accept("'"), where(head), {}};
    if (is("'"))
      bad_input(where(peek()), "only first derivatives are allowed; add a state for {}'", head.text);
    if (!result.derivative && head.text.size() > 1 && head.text[0] == 'd' && is("/") &&
        peek(1).text == "dt") {
      next_ += 2;
      result.name = canonical_name(head.text.substr(1));
      result.derivative = true;
    }
    if (!accept("="))
      bad_input(where(peek()), "expected '=' after '{}', as in r = ..., y' = ... or dy/dt = ...", head.text);
    result.value = expression();
    return result;
  }

  Expression expression() {
    Location start = where(peek());
    binary(1);
    return {std::move(start), std::exchange(items_, {})};
  }

  void emit(Item::Kind kind, const Token& token, std::size_t arguments) {
    items_.push_back({kind, token.text, token.value, arguments, token.line, token.column});
  }

  /// A statement starts with a name, so a line that starts with an operator continues the one before.
  int upcoming_level() {
    std::size_t ahead = 0;
    while (peek(ahead).kind == Kind::newline) ++ahead;
    const int level = level_of(peek(ahead));
    if (level > 0) next_ += ahead;
    return level;
  }

  void binary(int lowest) {
    if (++depth_ > deepest_nesting)
      bad_input(where(peek()), "expressions may nest {} deep at most", deepest_nesting);
    operand();
    int previous = 0;
    for (int level = upcoming_level(); level >= lowest; level = upcoming_level()) {
      const Token& symbol = tokens_[next_++];
      if (level == comparison_level && previous == level) {
        bad_input(where(symbol), "comparisons do not chain; write a < x && x < b");
      }
      binary(level == power_level ? level : level + 1);
      emit(Item::Kind::call, symbol, 2);
      previous = level;
    }
    --depth_;
  }

  void operand() {
    const Token& expected_at = peek();
    skip_newlines();
    const Token& token = peek();
    const bool next_statement = &token != &expected_at && (peek(1).text == "=" || peek(1).text == "'");
    if (token.kind == Kind::end || next_statement) {
      bad_input(where(expected_at), "the expression stops short; expected a number, a name or '('");
    }
    ++next_;
    if (token.kind == Kind::number) {
      emit(Item::Kind::number, token, 0);
    } else if (token.kind == Kind::name) {
      if (is("(")) return call(token);
      emit(Item::Kind::name, token, 0);
    } else if (token.text == "-" || token.text == "+") {
      binary(power_level);
      if (token.text == "-") emit(Item::Kind::call, token, 1);
    } else if (token.text == "(") {
      binary(1);
      close(token);
    } else {
      bad_input(where(token), "expected a number, a name or '(', but found '{}'", token.text);
    }
  }

  void call(const Token& function) {
    const Token& bracket = tokens_[next_++];
    std::size_t arguments = 0;
    do {
      binary(1);
      ++arguments;
      if (peek().kind == Kind::newline && peek(1).text == ",") ++next_;
    } while (accept(","));
    close(bracket);
    emit(Item::Kind::call, function, arguments);
  }

  void close(const Token& bracket) {
    const bool line_ended = peek().kind == Kind::newline;
    skip_newlines();
    if (accept(")")) return;
    if (line_ended || peek().kind == Kind::end)
      bad_input(where(bracket), "this '(' is never closed; add a ')'");
    unexpected();
  }

  [[noreturn]] void unexpected() const {
    const Token& token = peek();
    if (is(")")) bad_input(where(token), "this ')' closes nothing; remove it or add a '('");
    if (is(","))
      bad_input(where(token), "unexpected ','; write decimals with a point and no separators, as in 1234.5");
    if (is("'")) bad_input(where(token), "a derivative can stand only on the left of '='");
    if (is("="))
      bad_input(where(token), "unexpected '='; put each equation on its own line, and compare with ==");
    bad_input(where(token), "expected an operator before '{}'; is a '*' missing?", token.text);
  }

  std::string file_;
  std::vector<Token> tokens_;
  std::vector<Item> items_;
  std::size_t next_ = 0;
  int depth_ = 0;
};

}  // namespace

Expression parse_expression(std::string_view text, const Location& start) {
  return Parser(text, start).whole_expression();
}

std::vector<Statement> parse_statements(std::string_view text, const Location& start) {
  return Parser(text, start).statements();
}

}  // namespace stiffbench
