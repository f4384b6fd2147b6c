#include "support/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "support/text.hpp"

namespace stiffbench {

std::string format_table(const std::vector<TableRow>& rows, std::string_view alignment) {
  const auto length = [](const std::string& cell) {
    return static_cast<std::size_t>(std::ranges::count_if(cell, starts_character));
  };
  std::vector<std::size_t> widths(alignment.size());
  for (const TableRow& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], length(row[i]));
  }
  std::string text;
  for (const TableRow& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - length(row[i]), ' ');
      text += "  " + (alignment[i] == 'l' ? row[i] + padding : padding + row[i]);
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

std::string format_error(double error) {
  return std::isnan(error) ? "-" : std::isinf(error) ? "failed" : fmt::format("{:.1e}", error);
}

std::string shell_quoted(const std::vector<std::string>& words) {
  std::string line;
  for (const std::string& word : words) {
    const bool plain =
        !word.empty() && word.find_first_of(" \t\n'\"\\$&|;<>()[]{}*?#~`!") == std::string::npos;
    line += line.empty() ? "" : " ";
    line += plain ? "" : "'";
    for (const char c : word) line += c == '\'' ? std::string("'\\''") : std::string(1, c);
    line += plain ? "" : "'";
  }
  return line;
}

std::string format_duration(double seconds) {
  if (seconds > 0 && seconds < 0.9995e-6) return fmt::format("{:.3g} ns", seconds * 1e9);
  if (seconds > 0 && seconds < 0.9995e-3) return fmt::format("{:.3g} us", seconds * 1e6);
  if (seconds > 0 && seconds < 0.9995) return fmt::format("{:.3g} ms", seconds * 1e3);
  if (seconds < 60) return fmt::format("{:.3g} s", seconds);
  const long whole = std::lround(seconds);
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  return fmt::format("{} h {:02} min", whole / 3600, whole / 60 % 60);
}

}  // namespace stiffbench
