#include "store/output_folder.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <thread>

#include "support/error.hpp"
#include "support/hash.hpp"
#include "support/text.hpp"

namespace stiffbench {
namespace {

/// A length of 0 means the whole file. Returns errno, or 0.
int lock(int descriptor, std::uint64_t start, std::uint64_t length) {
  struct flock range {};
  range.l_type = F_WRLCK;
  range.l_whence = SEEK_SET;
  range.l_start = static_cast<off_t>(start);
  range.l_len = static_cast<off_t>(length);
  return fcntl(descriptor, F_OFD_SETLK, &range) == 0 ? 0 : errno;
}

}  // namespace

OutputFolder::OutputFolder(const std::filesystem::path& path, std::vector<std::string> files)
    : path_(path), lock_path_(path / ".stiffbench.lock") {
  std::error_code error;
  create_directories(path, error);
  if (error)
    bad_input("cannot create the folder {}: {}; choose another with --out", path.string(), error.message());
  std::ranges::sort(files);  // of two runs that start together, one gets all
  // A run that is just ending or being killed may hold its locks for a moment more.
  std::optional<std::string> taken;
  for (int attempt = 0; attempt < 5; ++attempt) {
    if (const int probe = open(lock_path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666); probe >= 0) {
      close(probe);
    } else if (errno != ENOSPC && errno != EDQUOT) {
      bad_input("cannot write in the folder {}: {}; choose another with --out", path.string(),
                std::strerror(errno));
    }
    lock_file_.emplace(lock_path_, O_RDWR | O_CREAT);
    taken = claim(files);
    if (!taken && holds_current_lock_file()) return;
    lock_file_.reset();
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  fail("another run is writing {}; wait for it, or choose another folder with --out",
       (path / taken.value_or("")).string());
}

std::optional<std::string> OutputFolder::claim(const std::vector<std::string>& files) {
  for (const std::string& file : files) {
    const int error = lock_file_ ? lock(lock_file_->descriptor(), checksum(file) >> 2U, 1) : 0;
    if (error == EAGAIN || error == EACCES) return file;
    if (error != 0) {
      fmt::print(stderr, "stiffbench: {} has no file locks ({}), so do not aim two runs at one file\n",
                 path_.string(), std::strerror(error));
      break;
    }
  }
  return std::nullopt;
}

bool OutputFolder::holds_current_lock_file() const {
  struct stat held {};
  struct stat named {};
  return lock_file_ && fstat(lock_file_->descriptor(), &held) == 0 && stat(lock_path_.c_str(), &named) == 0 &&
         held.st_ino == named.st_ino;
}

OutputFolder::~OutputFolder() {
  // The last one out removes the lock file. Whoever had just opened it notices, and opens a new one.
  if (lock_file_ && lock(lock_file_->descriptor(), 0, 0) == 0) unlink(lock_path_.c_str());
}

void OutputFolder::require_space(double bytes, std::string_view advice) const {
  std::error_code error;
  const auto disk = std::filesystem::space(path_, error);
  if (error || disk.capacity == 0 || bytes <= static_cast<double>(disk.available)) return;
  bad_input("the results need {} of disk space, and {} has {} free; {}", format_bytes(bytes), path_.string(),
            format_bytes(static_cast<double>(disk.available)), advice);
}

}  // namespace stiffbench
