#pragma once

#include "store/hdf5.hpp"
#include "store/raw_file.hpp"

namespace stiffbench {

/// An HDF5 file that is filled unit by unit, in any order, and survives being killed at any moment.
///
/// While it is `<name>.partial` it holds no HDF5 metadata at all: only raw data at its final offsets, then a
/// journal with a checksummed record per unit, then a footer that names the study. `finish` lays the metadata
/// around the data, renames the file, and cuts the journal off.
class ResumableFile {
 public:
  struct Identity {
    /// Stands for everything that the user chose. The finished file keeps it as the attribute `study`.
    std::uint64_t study;
    /// Stands for whatever else could change a bit, such as the program's version.
    std::uint64_t build;
  };

  /// A run of a reserved dataset's bytes, and the memory that it is written from or read into.
  struct Piece {
    std::size_t dataset;
    std::uint64_t offset;
    std::span<std::byte> bytes;
  };

  /// Whether the file is there and complete. Unless `force`, refuses a file or a partial file of another
  /// study.
  static bool is_finished(const std::filesystem::path& path, const Identity& identity, bool force);
  /// The disk space that the partial file already has.
  static double bytes_held(const std::filesystem::path& path);

  /// Opens the partial file, and starts it afresh if it is not this study's.
  ResumableFile(const std::filesystem::path& path, const Identity& identity, Contents contents,
                std::size_t units, std::size_t record_size);

  void save(std::size_t unit, const std::vector<Piece>& pieces, std::span<const std::byte> record);
  /// Whether anything was ever saved for the unit.
  [[nodiscard]] bool was_saved(std::size_t unit) const;
  /// Reads a unit back. False if it is missing or damaged.
  bool load(std::size_t unit, const std::vector<Piece>& pieces, std::span<std::byte> record) const;

  void sync() { file_.sync(); }
  /// `contents` must reserve what it did at first.
  void finish(Contents contents);

 private:
  [[nodiscard]] std::uint64_t record_offset(std::size_t unit) const {
    return journal_ + unit * (record_size_ + 8);
  }
  [[nodiscard]] std::uint64_t seal(std::size_t unit, const std::vector<Piece>& pieces,
                                   std::span<const std::byte> record) const;

  std::filesystem::path path_;
  Identity identity_;
  std::size_t record_size_;
  RawFile file_;
  std::vector<Extent> extents_;
  std::uint64_t journal_ = 0;
  std::uint64_t unsynced_ = 0;
};

}  // namespace stiffbench
