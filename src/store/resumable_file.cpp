#include "store/resumable_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "support/error.hpp"
#include "support/hash.hpp"

namespace stiffbench {
namespace {

namespace fs = std::filesystem;

/// Room for the metadata to grow before the journal: a resumed run has another command and other ranks.
constexpr std::uint64_t slack = std::uint64_t{1} << 18U;
constexpr std::uint64_t bytes_between_syncs = std::uint64_t{16} << 20U;

struct Footer {
  std::array<char, 16> magic{"stiffbench part"};
  std::uint64_t study = 0;
  std::uint64_t build = 0;
  std::uint64_t journal = 0;
  std::uint64_t size = 0;  // of the whole file
  std::uint64_t seal = 0;

  [[nodiscard]] std::uint64_t expected_seal() const {
    return checksum(std::array{study, build, journal, size}, checksum(magic));
  }
};

template <class Plain>
auto bytes_of(Plain& value) {
  return std::as_writable_bytes(std::span(&value, 1));
}

fs::path partial_path(fs::path path) {
  return path += ".partial";
}

std::string study_text(std::uint64_t study) {
  return fmt::format("{:016x}", study);
}

std::optional<Footer> read_footer(const RawFile& file) {
  Footer footer;
  const std::uint64_t size = file.size();
  if (size < sizeof footer || !file.read(size - sizeof footer, bytes_of(footer))) return std::nullopt;
  return footer.seal == footer.expected_seal() && footer.size == size ? std::optional(footer) : std::nullopt;
}

/// The HDF5 file without its reserved data, as a sparse temporary file. So HDF5 never touches the results'
/// disk.
struct Skeleton {
  std::optional<RawFile> file;
  std::vector<Extent> extents;

  Skeleton(Contents contents, std::uint64_t study, const fs::path& folder) {
    contents.attributes["study"] = study_text(study);
    std::error_code error;
    for (const fs::path& place : {fs::temp_directory_path(error), folder}) {
      std::string name = (place / ".stiffbench-XXXXXX").string();
      const int descriptor = mkstemp(name.data());
      if (descriptor < 0) continue;
      close(descriptor);
      const std::unique_ptr<const char, int (*)(const char*)> remover(name.c_str(), unlink);
      file.emplace(name, O_RDONLY);
      extents = write_hdf5(name, contents);
      return;
    }
    fail("cannot create a temporary file: {}; set TMPDIR to a folder that can be written",
         std::strerror(errno));
  }
};

}  // namespace

bool ResumableFile::is_finished(const fs::path& path, const Identity& identity, bool force) {
  std::error_code ignored;
  const fs::path partial = partial_path(path);
  for (const fs::path& taken : {path, partial}) {
    if (exists(taken, ignored) && !is_regular_file(taken, ignored))
      bad_input("{} is in the way, and is not a file", taken.string());
  }
  if (force) return false;
  if (exists(path, ignored)) {
    const auto study = read_text_attribute(path, "study");
    if (study == study_text(identity.study)) return true;
    bad_input("{} {}; choose another folder with --out, or replace it with --force", path.string(),
              study ? "holds a different study" : "exists, and is damaged or not a stiffbench result");
  }
  if (!exists(partial, ignored) || file_size(partial, ignored) == 0) return false;
  const auto footer = read_footer(RawFile(partial, O_RDONLY));
  if (footer && footer->study == identity.study && footer->build == identity.build) return false;
  const char* what = !footer ? "is damaged, or not a partial result"
                     : footer->study != identity.study
                         ? "belongs to a different study"
                         : "was begun by a different version or on a different kind of processor";
  bad_input("{} {}; choose another folder with --out, or start it afresh with --force", partial.string(),
            what);
}

double ResumableFile::bytes_held(const fs::path& path) {
  struct stat status {};
  return stat(partial_path(path).c_str(), &status) == 0 ? 512 * static_cast<double>(status.st_blocks) : 0;
}

ResumableFile::ResumableFile(const fs::path& path, const Identity& identity, Contents contents,
                             std::size_t units, std::size_t record_size)
    : path_(path),
      identity_(identity),
      record_size_(record_size),
      file_(partial_path(path), O_RDWR | O_CREAT) {
  const Skeleton skeleton(std::move(contents), identity.study, path.parent_path());
  extents_ = skeleton.extents;
  std::optional<Footer> footer = read_footer(file_);
  if (!footer || footer->study != identity.study || footer->build != identity.build) {
    // An empty file and one with just its footer are both sound, so there is no bad moment to die.
    file_.resize(0);
    journal_ = (skeleton.file->size() + slack) / 4096 * 4096;
    const std::uint64_t footer_offset = (record_offset(units) / 64 + 1) * 64;  // within one page
    footer = Footer{.study = identity.study,
                    .build = identity.build,
                    .journal = journal_,
                    .size = footer_offset + sizeof(Footer)};
    footer->seal = footer->expected_seal();
    file_.write(footer_offset, bytes_of(*footer));
  }
  journal_ = footer->journal;
  file_.reserve(footer->size);
}

std::uint64_t ResumableFile::seal(std::size_t unit, const std::vector<Piece>& pieces,
                                  std::span<const std::byte> record) const {
  std::uint64_t sum =
      checksum(record, checksum(std::array<std::uint64_t, 3>{identity_.study, identity_.build, unit}));
  for (const Piece& piece : pieces) sum = checksum(piece.bytes, sum);
  return sum | 1U;  // 0 is a unit that was never saved
}

void ResumableFile::save(std::size_t unit, const std::vector<Piece>& pieces,
                         std::span<const std::byte> record) {
  for (const Piece& piece : pieces) {
    file_.write(extents_[piece.dataset].offset + piece.offset, piece.bytes);
    unsynced_ += piece.bytes.size();
  }
  std::uint64_t sum = seal(unit, pieces, record);
  file_.write(record_offset(unit) + sizeof sum, record);
  file_.write(record_offset(unit), bytes_of(sum));
  if (unsynced_ < bytes_between_syncs) return;
  file_.start_sync();
  unsynced_ = 0;
}

bool ResumableFile::was_saved(std::size_t unit) const {
  std::uint64_t sum = 0;
  return file_.read(record_offset(unit), bytes_of(sum)) && sum != 0;
}

bool ResumableFile::load(std::size_t unit, const std::vector<Piece>& pieces,
                         std::span<std::byte> record) const {
  std::uint64_t sum = 0;
  return file_.read(record_offset(unit), bytes_of(sum)) &&
         file_.read(record_offset(unit) + sizeof sum, record) &&
         std::ranges::all_of(
             pieces,
             [&](const Piece& p) { return file_.read(extents_[p.dataset].offset + p.offset, p.bytes); }) &&
         sum == seal(unit, pieces, record);
}

void ResumableFile::finish(Contents contents) {
  const Skeleton skeleton(std::move(contents), identity_.study, path_.parent_path());
  const std::uint64_t size = skeleton.file->size();
  if (skeleton.extents != extents_ || size > journal_)
    fail("the metadata of {} has outgrown its room", path_.string());
  std::vector<Extent> holes = extents_;
  std::ranges::sort(holes, {}, &Extent::offset);
  holes.push_back({size, 0});
  std::uint64_t at = 0;
  for (const Extent& hole : holes) {
    std::vector<std::byte> metadata(hole.offset - at);
    if (!skeleton.file->read(at, metadata)) fail("the metadata of {} was cut short", path_.string());
    file_.write(at, metadata);
    at = hole.offset + hole.size;
  }
  file_.sync();
  std::error_code error;
  rename(partial_path(path_), path_, error);
  if (error) fail("cannot give {} its name: {}", path_.string(), error.message());
  file_.resize(size);  // HDF5 ignores what follows its end, so dying before this harms nothing
}

}  // namespace stiffbench
