#include "store/resumable_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <random>
#include <utility>

#include "support/array.hpp"
#include "support/error.hpp"
#include "support/hash.hpp"
#include "support/version.hpp"

namespace stiffbench {
namespace {

namespace fs = std::filesystem;

/// Room for the metadata to grow before the journal: a resumed run has another command and other ranks.
constexpr std::uint64_t slack = std::uint64_t{1} << 18U;

/// Every version can read the part from `magic` on, and so tell another's file from a damaged one.
struct Footer {
  /// In the files of the first two releases, other bytes stand here.
  std::uint64_t release = checksum(std::string_view(program_version()));
  std::uint64_t workers = 0;
  std::array<char, 16> magic{"stiffbench part"};
  std::uint64_t study = 0;
  std::uint64_t build = 0;  // with `workers` as its seed
  std::uint64_t journal = 0;
  std::uint64_t size = 0;  // of the whole file
  std::uint64_t seal = 0;

  [[nodiscard]] std::uint64_t expected_seal() const {
    return checksum(std::array{study, build, journal, size}, checksum(magic));
  }
  [[nodiscard]] bool matches(const ResumableFile::Identity& identity) const {
    return study == identity.study && build == checksum(std::array{identity.build}, workers);
  }
};

template <class Plain>
auto bytes_of(Plain& value) {
  return std::as_writable_bytes(std::span(&value, 1));
}

UnitResult::Values blank(Contents::Type type, std::size_t count) {
  if (type == Contents::Type::real) return std::vector<double>(count);
  if (type == Contents::Type::integer) return std::vector<std::int64_t>(count);
  return std::vector<std::uint8_t>(count);
}

std::optional<Footer> read_footer(const RawFile& file) {
  Footer footer;
  const std::uint64_t size = file.size();
  if (size < sizeof footer || !file.read(size - sizeof footer, bytes_of(footer))) return std::nullopt;
  return footer.seal == footer.expected_seal() && footer.size == size ? std::optional(footer) : std::nullopt;
}

/// A file that cannot be resumed is removed rather than emptied, as a rank of a killed job may still write
/// it.
RawFile open_partial(const fs::path& partial, const ResumableFile::Identity& identity, std::size_t workers) {
  RawFile file(partial, O_RDWR | O_CREAT);
  const auto footer = read_footer(file);
  if (file.size() == 0 || (footer && footer->matches(identity) && footer->workers == workers)) return file;
  std::error_code error;
  remove(partial, error);
  if (error) fail("cannot remove {}: {}", partial.string(), error.message());
  return {partial, O_RDWR | O_CREAT | O_EXCL};
}

/// The HDF5 file without its reserved data. It lies in memory, since HDF5 crashes after a failed write.
struct Skeleton {
  RawFile file = RawFile::in_memory();
  std::map<std::string, Extent> extents;

  Skeleton(Contents contents, const std::string& study) {
    contents.attributes["study"] = study;
    extents = write_hdf5(file.path(), contents);
  }
};

}  // namespace

std::string ResumableFile::Identity::study_text() const {
  return fmt::format("{:016x}", study);
}

bool ResumableFile::is_of_another_release(const fs::path& path) {
  std::error_code ignored;
  if (!exists(partial_path(path), ignored)) return false;
  const auto footer = read_footer(RawFile(partial_path(path), O_RDONLY));
  return footer && footer->release != Footer().release;
}

void ResumableFile::check_partial(const fs::path& path, const Identity& identity) {
  std::error_code ignored;
  const fs::path partial = partial_path(path);
  if (!exists(partial, ignored) || file_size(partial, ignored) == 0) return;
  const auto footer = read_footer(RawFile(partial, O_RDONLY));
  if (footer && footer->matches(identity)) return;
  const char* what = !footer ? "is damaged, or not a partial result"
                     : footer->study != identity.study
                         ? "belongs to a different study"
                         : "was begun by a different version or on a different kind of processor";
  bad_input("{} {}; choose another folder with --out, or start it afresh with --force", partial.string(),
            what);
}

std::optional<std::size_t> ResumableFile::workers_of(const fs::path& path, const Identity& identity) {
  std::error_code ignored;
  if (!exists(partial_path(path), ignored)) return std::nullopt;
  const auto footer = read_footer(RawFile(partial_path(path), O_RDONLY));
  return footer && footer->matches(identity) ? std::optional(footer->workers) : std::nullopt;
}

double ResumableFile::bytes_on_disk(const fs::path& path) {
  struct stat status {};
  return stat(partial_path(path).c_str(), &status) == 0 ? 512 * static_cast<double>(status.st_blocks) : 0;
}

ResumableFile::ResumableFile(const fs::path& path, const Identity& identity, Contents contents,
                             const Journal& journal)
    : path_(path),
      identity_(identity),
      records_(journal),
      layout_{.path = absolute(partial_path(path)),
              .key = checksum(std::array{identity.study, identity.build}),
              .lengths = contents.lengths,
              .datasets = contents.reserved,
              .extents = {}},
      file_(open_partial(partial_path(path), identity, journal.workers)) {
  const Skeleton skeleton(std::move(contents), identity.study_text());
  layout_.extents = skeleton.extents;
  std::optional<Footer> footer = read_footer(file_);
  const bool is_new = !footer;
  if (is_new) {
    // An empty file and one with just its footer are both sound, so there is no bad moment to die.
    journal_ = (skeleton.file.size() + slack + journal.room) / 4096 * 4096;
    const std::uint64_t end = record_offset(journal.units) + journal.last_record_size.value_or(0);
    const std::uint64_t footer_offset = (end / 128 + 1) * 128;  // within one page
    footer = Footer{.workers = journal.workers,
                    .study = identity.study,
                    .build = checksum(std::array{identity.build}, journal.workers),
                    .journal = journal_,
                    .size = footer_offset + sizeof(Footer)};
    footer->seal = footer->expected_seal();
    file_.write(footer_offset, bytes_of(*footer));
  }
  journal_ = footer->journal;
  std::random_device device;
  token_ = std::uniform_int_distribution<std::uint64_t>(1)(device);
  file_.write(journal_, bytes_of(token_));
  // Units may reach the disk in any order, as each has a checksum. But without the footer all are refused,
  // and other nodes must find the token.
  file_.sync();
  if (is_new) sync_name(path);
  file_.reserve(footer->size);
}

void ResumableFile::enter(std::size_t unit, std::uint64_t seal, const std::string& record) {
  if (record.size() != records_.size_of(unit))
    fail("a task's record does not fit the journal of {}", path_.string());
  const std::string entry = std::string(reinterpret_cast<const char*>(&seal), sizeof seal) + record;
  file_.write(record_offset(unit), std::as_bytes(std::span(entry)));
}

std::uint64_t ResumableFile::save(std::size_t unit, const Region& region, const UnitResult& result) {
  std::uint64_t written = 0;
  for (const auto& [offset, bytes] : layout_.pieces(region, result)) {
    file_.write(offset, bytes);
    written += bytes.size();
  }
  enter(unit, layout_.seal(unit, result), result.record);
  file_.pace(written);
  return written;
}

std::uint64_t ResumableFile::save(std::size_t unit, const Receipt& receipt, const std::string& record) {
  std::uint64_t written = 0;
  for (const auto& [offset, bytes] : receipt.edges) {
    file_.write(offset, std::as_bytes(std::span(bytes)));
    written += bytes.size();
  }
  enter(unit, receipt.seal, record);
  file_.pace(written);
  return written;
}

bool ResumableFile::has_arrived(std::size_t unit, const Region& region) const {
  if (file_.grain() > 1) {
    for (const Contents::Reserved& dataset : layout_.datasets) {
      for (const Extent& part : layout_.extents_of(dataset, region)) file_.forget(part.offset, part.size);
    }
  }
  return load(unit, region).has_value();
}

bool ResumableFile::was_saved(std::size_t unit) const {
  std::uint64_t sum = 0;
  return file_.read(record_offset(unit), bytes_of(sum)) && sum != 0;
}

std::optional<UnitResult> ResumableFile::load(std::size_t unit, const Region& region) const {
  std::uint64_t sum = 0;
  UnitResult result{{}, std::string(records_.size_of(unit), '\0')};
  bool whole = file_.read(record_offset(unit), bytes_of(sum)) &&
               file_.read(record_offset(unit) + sizeof sum, std::as_writable_bytes(std::span(result.record)));
  for (const Contents::Reserved& dataset : layout_.datasets) {
    const std::vector<Extent> parts = layout_.extents_of(dataset, region);
    UnitResult::Values& values = result.values[dataset.name] =
        blank(dataset.type, parts.size() * parts[0].size / dataset.element_size());
    const auto bytes =
        std::visit([](auto& array) { return std::as_writable_bytes(std::span(array)); }, values);
    for (std::size_t i = 0; i < parts.size(); ++i)
      whole = whole && file_.read(parts[i].offset, block(bytes, i, parts[i].size));
  }
  return whole && sum == layout_.seal(unit, result) ? std::optional(std::move(result)) : std::nullopt;
}

void ResumableFile::discard() {
  std::error_code ignored;
  remove(partial_path(path_), ignored);
}

void ResumableFile::finish(Contents contents) {
  const Skeleton skeleton(std::move(contents), identity_.study_text());
  const std::uint64_t size = skeleton.file.size();
  if (skeleton.extents != layout_.extents || size > journal_)
    fail("the metadata of {} has outgrown its room", path_.string());
  std::vector<Extent> holes;
  for (const auto& [name, extent] : layout_.extents) holes.push_back(extent);
  std::ranges::sort(holes, {}, &Extent::offset);
  holes.push_back({size, 0});
  std::uint64_t at = 0;
  for (const Extent& hole : holes) {
    std::vector<std::byte> metadata(hole.offset - at);
    if (!skeleton.file.read(at, metadata)) fail("the metadata of {} was cut short", path_.string());
    file_.write(at, metadata);
    at = hole.offset + hole.size;
  }
  file_.sync();
  std::error_code error;
  rename(partial_path(path_), path_, error);
  if (error) fail("cannot give {} its name: {}", path_.string(), error.message());
  sync_name(path_);    // or a lost node could leave the old name on a file without its journal
  file_.resize(size);  // HDF5 ignores what follows its end, so dying before this harms nothing
}

}  // namespace stiffbench
