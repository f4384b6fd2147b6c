#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace stiffbench {

/// The text of a user's file, and the name by which messages call it.
struct Source {
  std::string name;
  std::string text;
  /// Whether the text was made from an SBML file, and so has no span.
  bool from_sbml = false;
  /// If so, for each line of the text, the line and the column of the SBML that it comes from, or zeros.
  std::vector<std::pair<int, int>> origins = {};
  /// The texts of the files that it names, by those names. If there are any, no file is read.
  std::map<std::string, std::string> files = {};
};

/// What `decode` leaves in place of bytes that are not Unicode. Harmless in a comment, an error in a name.
inline constexpr std::string_view replacement_character = "\uFFFD";

/// UTF-8, UTF-16 or UTF-32 with any line ends, as UTF-8 with LF and no byte-order mark.
std::string decode(std::string_view bytes);

/// Reads and decodes a file, which gzip may have compressed. `kind` ("model file") goes into the messages.
Source read_source(const std::filesystem::path& path, std::string_view kind);

/// The same for a file of any size: each call of the result gives some more whole lines, and at the end none.
std::function<std::string()> read_lines(const std::filesystem::path& path, std::string_view kind);

/// The path without a final ".gz".
std::filesystem::path uncompressed_name(std::filesystem::path path);

/// Names joined by commas; a long list is cut short.
std::string join_names(const std::vector<std::string>& names, std::size_t most = 12);

/// The end of a message about an unknown word: the nearest known one if it is near, and what `kind` may be.
std::string suggest(std::string_view word, const std::vector<std::string>& known, std::string_view kind);

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);

/// "1.5 MB".
std::string format_bytes(double bytes);

/// Whether a byte of UTF-8 begins a character.
inline bool starts_character(char byte) {
  return (static_cast<unsigned char>(byte) & 0xC0U) != 0x80U;
}

}  // namespace stiffbench
