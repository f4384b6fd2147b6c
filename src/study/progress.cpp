#include "study/progress.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <utility>

#include "support/table.hpp"

namespace stiffbench {
namespace {

constexpr std::size_t bar_width = 30;
constexpr double first_log_line = 5;

/// mpirun hands its ranks a pipe whatever it writes to itself, so it is the launcher's stream that counts.
bool writes_to_terminal() {
  if (std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr) return isatty(STDERR_FILENO) != 0;
  std::error_code ignored;
  const std::string target = std::filesystem::read_symlink(fmt::format("/proc/{}/fd/2", getppid()), ignored);
  return target.starts_with("/dev/pts/") || target.starts_with("/dev/tty");
}

}  // namespace

Progress::Progress(bool quiet, std::string unit)
    : quiet_(quiet),
      terminal_(writes_to_terminal()),
      unit_(std::move(unit)),
      next_report_(terminal_ ? 0 : first_log_line) {}

void Progress::skip(std::uint64_t count) {
  done_ += count;
  skipped_ += count;
}

void Progress::advance(std::uint64_t count, const std::string& remark) {
  done_ += count;
  const double now = clock_.seconds();
  if (quiet_ || now < next_report_) return;
  next_report_ = now + (terminal_ ? 0.1 : std::clamp(now, 10.0, 600.0));
  const double fraction = static_cast<double>(done_) / static_cast<double>(total_);
  const double left = now * static_cast<double>(total_ - done_) / static_cast<double>(done_ - skipped_);
  const std::string text = fmt::format("{:3.0f}% of {} {}, {}", std::floor(100 * fraction), total_, unit_,
                                       remark.empty() ? format_duration(std::ceil(left)) + " left" : remark);
  if (!terminal_) return fmt::print(stderr, "stiffbench: {}\n", text);
  const auto filled = static_cast<std::size_t>(fraction * bar_width);
  fmt::print(stderr, "\r[{}{}] {}\033[K", std::string(filled, '#'), std::string(bar_width - filled, '.'),
             text);
  drawn_ = true;
}

void Progress::note(const std::string& line) {
  clear();
  if (!quiet_) fmt::print(stderr, "stiffbench: {}\n", line);
}

void Progress::clear() {
  if (std::exchange(drawn_, false)) std::fputs("\r\033[K", stderr);
}

}  // namespace stiffbench
