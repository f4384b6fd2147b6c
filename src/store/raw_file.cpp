#include "store/raw_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "support/error.hpp"

namespace stiffbench {

RawFile::RawFile(std::filesystem::path path, int flags) : path_(std::move(path)) {
  const int descriptor = ::open(path_.c_str(), flags | O_CLOEXEC, 0666);
  if (descriptor < 0) failed("open");
  descriptor_ = Handle<int, close>(descriptor);
}

void RawFile::close(int* descriptor) {
  ::close(*descriptor);
}

void RawFile::failed(const char* action) const {
  const bool full = errno == ENOSPC || errno == EDQUOT || errno == EFBIG;
  fail("cannot {} {}: {}{}", action, path_.string(), std::strerror(errno),
       full ? "; free some disk space, and the same command will resume" : "");
}

std::uint64_t RawFile::size() const {
  struct stat status {};
  if (fstat(descriptor_, &status) != 0) failed("read");
  return static_cast<std::uint64_t>(status.st_size);
}

bool RawFile::read(std::uint64_t offset, std::span<std::byte> bytes) const {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count =
        pread(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count == 0) return false;
    if (count < 0 && errno != EINTR) failed("read");
    done += count > 0 ? static_cast<std::size_t>(count) : 0;
  }
  return true;
}

void RawFile::write(std::uint64_t offset, std::span<const std::byte> bytes) {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count =
        pwrite(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count < 0 && errno != EINTR) failed("write");
    done += count > 0 ? static_cast<std::size_t>(count) : 0;
  }
}

void RawFile::resize(std::uint64_t size) {
  if (ftruncate(descriptor_, static_cast<off_t>(size)) != 0) failed("write");
}

void RawFile::reserve(std::uint64_t size) {
  if (fallocate(descriptor_, 0, 0, static_cast<off_t>(size)) != 0 && (errno == ENOSPC || errno == EDQUOT))
    failed("write");
}

void RawFile::start_sync() {
  sync_file_range(descriptor_, 0, 0, SYNC_FILE_RANGE_WRITE);  // only a hint: `sync` reports what goes wrong
}

void RawFile::sync() {
  if (fdatasync(descriptor_) != 0 && errno != EINVAL) failed("write");
}

}  // namespace stiffbench
