#pragma once

#include <cstdint>
#include <filesystem>
#include <span>

#include "support/handle.hpp"

namespace stiffbench {

/// A file read and written by offset. Every failure is an error that names the file and the cause.
class RawFile {
 public:
  /// `flags` are those of open(2).
  RawFile(const std::filesystem::path& path, int flags);
  /// Takes over what open(2) or its like has just returned.
  RawFile(int descriptor, const std::filesystem::path& path);
  /// An empty file that lies in memory, where its holes take no room.
  static RawFile in_memory();

  [[nodiscard]] std::uint64_t size() const;
  /// False if the file ends first.
  [[nodiscard]] bool read(std::uint64_t offset, std::span<std::byte> bytes) const;
  void write(std::uint64_t offset, std::span<const std::byte> bytes);
  void resize(std::uint64_t size);
  /// Claims the disk space now, where the file system can, so that it cannot run out later.
  void reserve(std::uint64_t size);
  /// Counts bytes just written. Now and then it starts writing to the disk, which leaves `sync` little to do.
  void pace(std::uint64_t bytes);
  void sync();
  /// Two nodes must not write within one aligned block of this size. It is 1 on file systems that are known
  /// to keep their caches coherent. Others, such as NFS, may write back a whole page with stale neighbours.
  [[nodiscard]] std::uint64_t grain() const;
  /// Makes the next read come from the server rather than from this node's cache.
  void forget(std::uint64_t offset, std::uint64_t size) const;
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] int descriptor() const { return descriptor_; }

 private:
  static void close(int* descriptor);
  [[noreturn]] void failed(const char* action) const;

  std::filesystem::path path_;
  Handle<int, close> descriptor_;
  std::uint64_t unsynced_ = 0;
};

/// Makes the name of this file last, as `RawFile::sync` does its contents.
void sync_name(const std::filesystem::path& file);

}  // namespace stiffbench
