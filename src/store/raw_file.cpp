#include "store/raw_file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

#include "store/size_limit.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

constexpr std::uint64_t bytes_between_syncs = std::uint64_t{16} << 20U;

/// By the numbers of statfs(2).
constexpr std::array<std::uint32_t, 8> coherent_file_systems{
    0xEF53,      // ext4
    0x58465342,  // XFS
    0x9123683E,  // Btrfs
    0x2FC12FC1,  // ZFS
    0x01021994,  // tmpfs
    0x794C7630,  // overlayfs
    0x0BD00BD0,  // Lustre
    0x47504653,  // GPFS
};

}  // namespace

RawFile::RawFile(const std::filesystem::path& path, int flags)
    : RawFile(::open(path.c_str(), flags | O_CLOEXEC, 0666), path) {}

RawFile::RawFile(int descriptor, const std::filesystem::path& path) {
  const int cause = errno;
  path_ = path;
  errno = cause;
  if (descriptor < 0) failed("open");
  descriptor_ = Handle<int, close>(descriptor);
}

RawFile RawFile::in_memory() {
  const int descriptor = memfd_create("stiffbench", MFD_CLOEXEC);
  if (descriptor < 0) fail("cannot make a file in memory: {}", std::strerror(errno));
  return {descriptor, fmt::format("/proc/self/fd/{}", descriptor)};
}

void RawFile::close(int* descriptor) {
  ::close(*descriptor);
}

void RawFile::failed(const char* action) const {
  const int cause = errno;
  const std::string remedy = cause == EFBIG                       ? size_limit_remedy()
                             : cause == ENOSPC || cause == EDQUOT ? "free some disk space"
                                                                  : "";
  fail("cannot {} {}: {}{}", action, path_.string(), std::strerror(cause),
       remedy.empty() ? "" : fmt::format("; {}, and the same command will resume", remedy));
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

void RawFile::pace(std::uint64_t bytes) {
  unsynced_ += bytes;
  if (unsynced_ < bytes_between_syncs) return;
  unsynced_ = 0;
  sync_file_range(descriptor_, 0, 0, SYNC_FILE_RANGE_WRITE);  // only a hint: `sync` reports what goes wrong
}

void RawFile::sync() {
  if (fdatasync(descriptor_) != 0 && errno != EINVAL) failed("write");
}

std::uint64_t RawFile::grain() const {
  struct statfs system {};
  const bool coherent =
      fstatfs(descriptor_, &system) == 0 &&
      std::ranges::count(coherent_file_systems, static_cast<std::uint32_t>(system.f_type)) > 0;
  return coherent ? 1 : static_cast<std::uint64_t>(sysconf(_SC_PAGESIZE));
}

void RawFile::forget(std::uint64_t offset, std::uint64_t size) const {
  posix_fadvise(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(size), POSIX_FADV_DONTNEED);
}

void sync_name(const std::filesystem::path& file) {
  const std::filesystem::path folder = std::filesystem::absolute(file).parent_path();
  if (access(folder.c_str(), R_OK) != 0) return;  // a folder that can only be written cannot be synced
  if (const RawFile opened(folder, O_RDONLY | O_DIRECTORY);
      fsync(opened.descriptor()) != 0 && errno != EINVAL)
    fail("cannot write {}: {}", folder.string(), std::strerror(errno));
}

}  // namespace stiffbench
