#include "support/text.hpp"

#include <iconv.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <memory>
#include <numeric>

#include "support/error.hpp"
#include "support/handle.hpp"

namespace stiffbench {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t largest_file = std::size_t{64} << 20U;

const char* encoding_of(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE") || (bytes.size() > 1 && bytes[0] != 0 && bytes[1] == 0))
    return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF") || (bytes.size() > 1 && bytes[0] == 0 && bytes[1] != 0))
    return "UTF-16BE";
  return "UTF-8";
}

void close_converter(iconv_t* converter) {
  iconv_close(*converter);
}

std::string to_utf8(std::string bytes) {
  const Handle<iconv_t, close_converter> converter(iconv_open("UTF-8", encoding_of(bytes)));
  std::string text(3 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  while (in_left > 0 && iconv(converter, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1)) {
    out = std::copy(replacement_character.begin(), replacement_character.end(), out);
    out_left -= replacement_character.size();
    ++in;
    --in_left;
  }
  text.resize(text.size() - out_left);
  return text;
}

/// zlib passes a file that is not compressed through as it is.
class InputFile {
 public:
  InputFile(const std::filesystem::path& path, std::string_view kind)
      : name_(path.string()), kind_(kind), file_(nullptr, gzclose) {
    std::error_code ignored;
    if (is_directory(path, ignored)) bad_input("{} is a folder, not a {}", name_, kind_);
    file_.reset(gzopen(path.c_str(), "rb"));
    if (!file_) refuse();
  }

  /// Appends some more. False at the end.
  bool read_on(std::string& bytes) {
    std::array<char, 65536> buffer{};
    const int count = gzread(file_.get(), buffer.data(), buffer.size());
    int status = Z_OK;
    gzerror(file_.get(), &status);
    if (status == Z_ERRNO) refuse();
    if (status != Z_OK) bad_input("{}: the compressed data is damaged or cut short", name_);
    bytes.append(buffer.data(), static_cast<std::size_t>(count));
    if (bytes.size() > largest_file) {
      bad_input("{}: a {} may be 64 MiB at most{}", name_, kind_,
                gzdirect(file_.get()) != 0 ? "" : " once it is decompressed");
    }
    return count > 0;
  }

  [[nodiscard]] std::string text_of(std::string_view bytes) const {
    std::string text = decode(bytes);
    if (text.find('\0') != std::string::npos) bad_input("{}: this is binary data, not a {}", name_, kind_);
    return text;
  }

 private:
  [[noreturn]] void refuse() const {
    bad_input("cannot read the {} {}: {}", kind_, name_, std::strerror(errno));
  }

  std::string name_;
  std::string kind_;
  std::unique_ptr<gzFile_s, decltype(&gzclose)> file_;
};

/// Edits that turn `a` into `b`, where swapping two neighbours is one edit.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> older(b.size() + 1);
  std::vector<std::size_t> old(b.size() + 1);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    older.swap(old);
    old.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      row[j] = std::min({old[j] + 1, row[j - 1] + 1, old[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], older[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::string decode(std::string_view bytes) {
  const std::string utf8 = to_utf8(std::string(bytes));
  std::string_view rest = utf8;
  while (rest.starts_with("\uFEFF")) rest.remove_prefix(3);
  if (rest.ends_with('\x1A')) rest.remove_suffix(1);  // the end-of-file mark of DOS tools
  std::string text;
  text.reserve(rest.size());
  for (std::size_t i = 0; i < rest.size(); ++i) {
    if (rest[i] != '\r') {
      text += rest[i];
    } else if (rest.substr(i + 1, 1) != "\n") {
      text += '\n';
    }
  }
  return text;
}

Source read_source(const std::filesystem::path& path, std::string_view kind) {
  InputFile file(path, kind);
  std::string bytes;
  while (file.read_on(bytes)) continue;
  return {path.string(), file.text_of(bytes)};
}

std::function<std::string()> read_lines(const std::filesystem::path& path, std::string_view kind) {
  return [file = std::make_shared<InputFile>(path, kind), bytes = std::string()]() mutable {
    std::size_t end = std::string::npos;
    while (end == std::string::npos && file->read_on(bytes)) {
      // A byte does not show where a line of wide characters ends, so those are read whole.
      if (encoding_of(bytes) == "UTF-8"sv) end = bytes.find_last_of("\r\n", bytes.size() - 2);
    }
    if (end != std::string::npos) end += bytes.compare(end, 2, "\r\n") == 0 ? 2 : 1;
    std::string lines = file->text_of(std::string_view(bytes).substr(0, end));
    bytes.erase(0, end);
    return lines;
  };
}

std::filesystem::path uncompressed_name(std::filesystem::path path) {
  if (lower_case(path.extension().string()) == ".gz") path.replace_extension();
  return path;
}

std::string join_names(const std::vector<std::string>& names, std::size_t most) {
  std::string joined;
  for (std::size_t i = 0; i < std::min(names.size(), most); ++i) joined += (i > 0 ? ", " : "") + names[i];
  if (names.size() > most) joined += fmt::format(" and {} more", names.size() - most);
  return joined;
}

std::string suggest(std::string_view word, const std::vector<std::string>& known, std::string_view kind) {
  const std::string folded = lower_case(word.substr(0, 64));
  std::size_t best = folded.size() < 2 ? 1 : 2 + folded.size() / 5;
  std::string hint;
  for (const std::string& name : known) {
    const std::size_t distance = edit_distance(folded, lower_case(name.substr(0, 64)));
    if (distance < best) {
      best = distance;
      hint = fmt::format("; did you mean '{}'?", name);
    }
  }
  return known.empty() ? hint : fmt::format("{} ({} are {})", hint, kind, join_names(known, 20));
}

std::string_view trim(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t\n");
  if (first == std::string_view::npos) return text.substr(0, 0);
  return text.substr(first, text.find_last_not_of(" \t\n") - first + 1);
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string format_bytes(double bytes) {
  for (const char* unit : {"B", "kB", "MB", "GB", "TB"}) {
    if (bytes < 999.5) return fmt::format("{:.3g} {}", bytes, unit);
    bytes /= 1000;
  }
  return fmt::format("{:.3g} PB", bytes);
}

}  // namespace stiffbench
