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

/// A run that is just ending or being killed may hold its claims for a moment more.
constexpr int tries_for_a_claim = 5;
/// Removing the lock file blocks everyone, and can be slow on a busy file server.
constexpr int tries_for_the_lock_file = 6000;
constexpr std::chrono::milliseconds between_tries{10};

/// A length of 0 means the whole file.
struct flock byte_range(std::uint64_t start, std::uint64_t length) {
  struct flock range {};
  range.l_type = F_WRLCK;
  range.l_whence = SEEK_SET;
  range.l_start = static_cast<off_t>(start);
  range.l_len = static_cast<off_t>(length);
  return range;
}

/// Returns errno, or 0.
int lock(int descriptor, std::uint64_t start, std::uint64_t length) {
  struct flock range = byte_range(start, length);
  return fcntl(descriptor, F_OFD_SETLK, &range) == 0 ? 0 : errno;
}

std::uint64_t byte_for(const std::string& file) {
  return checksum(file) >> 2U;
}

/// Whether a run holds this very name, and not the whole lock file in order to remove it.
bool is_claimed(const RawFile& lock_file, const std::string& file) {
  struct flock range = byte_range(byte_for(file), 1);
  return fcntl(lock_file.descriptor(), F_OFD_GETLK, &range) != 0 ||
         (range.l_type != F_UNLCK && range.l_len != 0);
}

/// Nothing if it is there but closed to us, as it is for a moment after another user has made it.
std::optional<RawFile> open_lock_file(const std::filesystem::path& path) {
  const int flags = O_RDWR | O_CLOEXEC | O_NOFOLLOW;
  while (true) {
    if (const int made = open(path.c_str(), flags | O_CREAT | O_EXCL, 0666); made >= 0) {
      fchmod(made, 0666);  // whatever the umask: it is empty, and all who share the folder must lock it
      return RawFile(made, path);
    }
    if (errno == ENOSPC || errno == EDQUOT) return RawFile(-1, path);  // which throws
    if (const int cause = errno; cause != EEXIST)
      bad_input("cannot write in the folder {}: {}; choose another with --out", path.parent_path().string(),
                std::strerror(cause));
    const int found = open(path.c_str(), flags);
    if (found < 0 && errno == EACCES) return std::nullopt;
    if (found >= 0 || (errno != ENOENT && errno != ESTALE)) return RawFile(found, path);
  }
}

}  // namespace

OutputFolder::OutputFolder(const std::filesystem::path& path, std::vector<std::string> files)
    : path_(path), lock_path_(path / ".stiffbench.lock") {
  std::error_code error;
  create_directories(path, error);
  if (error)
    bad_input("cannot create the folder {}: {}; choose another with --out", path.string(), error.message());
  std::ranges::sort(files);  // of two runs that start together, one gets all
  int refusals = 0;
  for (int attempt = 0; attempt < tries_for_the_lock_file; ++attempt) {
    lock_file_ = open_lock_file(lock_path_);
    const std::optional<std::string> taken = claim(files);
    if (!taken && holds_current_lock_file()) return;
    if (!lock_file_ && ++refusals >= 20 * tries_for_a_claim)
      bad_input(
          "{} is closed to this user; remove it if no run is using the folder, or choose another with --out",
          lock_path_.string());
    if (lock_file_ && taken && is_claimed(*lock_file_, *taken) && ++refusals >= tries_for_a_claim)
      fail("another run is writing {}; wait for it, or choose another folder with --out",
           (path / *taken).string());
    lock_file_.reset();
    std::this_thread::sleep_for(between_tries);
  }
  fail("another process keeps all of {} locked; remove it if no run is using the folder",
       lock_path_.string());
}

std::optional<std::string> OutputFolder::claim(const std::vector<std::string>& files) {
  for (const std::string& file : files) {
    const int error = lock_file_ ? lock(lock_file_->descriptor(), byte_for(file), 1) : 0;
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
  struct stat locked {};
  struct stat named {};
  return lock_file_ && fstat(lock_file_->descriptor(), &locked) == 0 &&
         stat(lock_path_.c_str(), &named) == 0 && locked.st_ino == named.st_ino;
}

OutputFolder::~OutputFolder() {
  // The last one out removes the lock file. Whoever had just opened it notices, and opens a new one.
  if (lock_file_ && lock(lock_file_->descriptor(), 0, 0) == 0 && holds_current_lock_file())
    unlink(lock_path_.c_str());
}

void OutputFolder::require_space(double bytes, std::string_view advice) const {
  std::error_code error;
  const auto disk = std::filesystem::space(path_, error);
  if (error || disk.capacity == 0 || bytes <= static_cast<double>(disk.available)) return;
  bad_input("the results need {} of disk space, and {} has {} free; {}", format_bytes(bytes), path_.string(),
            format_bytes(static_cast<double>(disk.available)), advice);
}

}  // namespace stiffbench
