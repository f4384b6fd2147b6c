// The tables that commands print.
#pragma once

#include <string>
#include <vector>

namespace stiffbench {

using TableRow = std::vector<std::string>;

/// Indented columns. `alignment` has an 'l' or an 'r' for each.
std::string format_table(const std::vector<TableRow>& rows, std::string_view alignment);

/// Two digits; "failed" if infinite, and "-" if NaN.
std::string format_error(double error);

/// "42 s", "3 min 05 s", "2 h 10 min"; or below a second, "1.2 ms".
std::string format_duration(double seconds);

/// Words as a shell would need them typed.
std::string shell_quoted(const std::vector<std::string>& words);

}  // namespace stiffbench
