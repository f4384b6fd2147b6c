// A result file that can be killed and continued.
#pragma once

#include "store/shared_file.hpp"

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

    [[nodiscard]] std::string study_text() const;
  };

  struct Journal {
    std::size_t units = 0;
    std::size_t record_size = 0;
    /// By how many bytes the contents may grow until the end, beyond a longer command or more ranks.
    std::size_t room = 0;
    /// For how many workers the units were cut.
    std::size_t workers = 1;
    /// If the last unit's record differs from the others.
    std::optional<std::size_t> last_record_size = {};

    [[nodiscard]] std::size_t size_of(std::size_t unit) const {
      return unit + 1 == units ? last_record_size.value_or(record_size) : record_size;
    }
  };

  static std::filesystem::path partial_path(std::filesystem::path path) { return path += ".partial"; }
  /// Whether there is a partial file that another release has begun.
  static bool is_of_another_release(const std::filesystem::path& path);
  /// Refuses a partial file that could not be resumed.
  static void check_partial(const std::filesystem::path& path, const Identity& identity);
  /// The `workers` of a partial file that can be resumed.
  static std::optional<std::size_t> workers_of(const std::filesystem::path& path, const Identity& identity);
  /// The disk space that the partial file already has.
  static double bytes_on_disk(const std::filesystem::path& path);

  /// Opens the partial file, and starts it afresh if it is not this study's.
  ResumableFile(const std::filesystem::path& path, const Identity& identity, Contents contents,
                const Journal& journal);

  /// Writes a unit and enters it in the journal. Returns the bytes of its values.
  std::uint64_t save(std::size_t unit, const Region& region, const UnitResult& result);
  [[nodiscard]] Invitation invitation() const { return {layout_, token_, journal_, file_.grain()}; }
  /// The same for a unit that another rank has written, but for its edges.
  std::uint64_t save(std::size_t unit, const Receipt& receipt, const std::string& record);
  /// Whether what another rank has written and synced can be read back here.
  [[nodiscard]] bool has_arrived(std::size_t unit, const Region& region) const;
  /// Whether anything was ever saved for the unit.
  [[nodiscard]] bool was_saved(std::size_t unit) const;
  /// Nothing if the unit is missing or damaged.
  [[nodiscard]] std::optional<UnitResult> load(std::size_t unit, const Region& region) const;

  void sync() { file_.sync(); }
  /// `contents` must reserve what it did at first, and all other writers must have synced.
  void finish(Contents contents);
  /// Removes the partial file.
  void discard();

 private:
  void enter(std::size_t unit, std::uint64_t seal, const std::string& record);
  /// The journal begins with the token.
  [[nodiscard]] std::uint64_t record_offset(std::size_t unit) const {
    return journal_ + sizeof token_ + unit * (records_.record_size + 8);
  }

  std::filesystem::path path_;
  Identity identity_;
  Journal records_;
  Layout layout_;
  RawFile file_;
  std::uint64_t journal_ = 0;
  std::uint64_t token_ = 0;
};

}  // namespace stiffbench
