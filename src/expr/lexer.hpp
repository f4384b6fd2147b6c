#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "support/error.hpp"

namespace stiffbench {

struct Token {
  enum class Kind { number, name, symbol, newline, end };
  Kind kind = Kind::end;
  std::string text;  // look-alikes are replaced: a Unicode minus is "-", and "**" is "^"
  double value = 0;
  int line = 0;
  int column = 0;
};

/// Splits text that begins at `start` into tokens. The last one is `end`.
std::vector<Token> tokenize(std::string_view text, const Location& start);

/// The one spelling of a name that has several, such as the micro sign for mu.
std::string canonical_name(std::string_view name);

/// The length of the blank that `text` starts with, no-break and zero-width spaces included; 0 if there is
/// none.
std::size_t blank_length(std::string_view text);

}  // namespace stiffbench
