#include "store/shared_file.hpp"

#include <fcntl.h>

#include <algorithm>
#include <utility>

#include "support/array.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

/// MPI counts in ints, and Linux writes less than 2 GB at once.
constexpr std::size_t longest_write = std::size_t{1} << 30U;

}  // namespace

std::unique_ptr<SharedFile> SharedFile::open(const Invitation& invitation) {
  std::optional<RawFile> raw;
  std::uint64_t token = 0;
  try {
    raw.emplace(invitation.layout.path, O_RDWR);
    if (!raw->read(invitation.token_offset, std::as_writable_bytes(std::span(&token, 1)))) return nullptr;
  } catch (const RunError&) {
    return nullptr;
  }
  if (token != invitation.token) return nullptr;
  auto shared = std::make_unique<SharedFile>(std::move(*raw), invitation);
  return shared->file_.empty() ? nullptr : std::move(shared);
}

SharedFile::SharedFile(RawFile file, const Invitation& invitation)
    : raw_(std::move(file)), layout_(invitation.layout), grain_(std::max(invitation.grain, raw_.grain())) {
  // By its descriptor it is the very file that was probed, and OpenMPI has no folder to put lock files in.
  // The grain makes locks needless. The prefix tells ROMIO to take none, as it would abort the job on an NFS
  // mount that has none. Other libraries do not know the prefix.
  MPI_File opened = MPI_FILE_NULL;
  const auto opens = [&](const char* prefix) {
    const std::string name = fmt::format("{}/proc/self/fd/{}", prefix, raw_.descriptor());
    return MPI_File_open(MPI_COMM_SELF, name.c_str(), MPI_MODE_RDWR, MPI_INFO_NULL, &opened) == MPI_SUCCESS;
  };
  if (!opens("ufs:") && !opens("")) return;
  file_ = Handle<MPI_File, close>(opened);
  MPI_File_set_errhandler(opened, MPI_ERRORS_RETURN);
}

void SharedFile::close(MPI_File* file) {
  MPI_File_close(file);
}

bool SharedFile::differs(const Piece& piece) const {
  std::vector<std::byte> there(piece.bytes.size());
  return raw_.read(piece.offset, there) && !std::ranges::equal(there, piece.bytes);
}

void SharedFile::put(const Piece& piece) {
  for (std::size_t at = 0; at < piece.bytes.size(); at += longest_write) {
    const auto bytes = piece.bytes.subspan(at, std::min(longest_write, piece.bytes.size() - at));
    MPI_Status status;
    int count = 0;
    const std::uint64_t offset = piece.offset + at;
    if (MPI_File_write_at(file_, static_cast<MPI_Offset>(offset), bytes.data(),
                          static_cast<int>(bytes.size()), MPI_BYTE, &status) == MPI_SUCCESS)
      MPI_Get_count(&status, MPI_BYTE, &count);
    // On a full disk OpenMPI reports success and a short count, and no library gives the cause. This does.
    if (count != std::ssize(bytes)) raw_.write(offset, bytes);
  }
}

Receipt SharedFile::write(std::size_t unit, const Region& region, const UnitResult& result) {
  Receipt receipt;
  const auto leave = [&](std::uint64_t offset, std::span<const std::byte> bytes) {
    if (!bytes.empty())
      receipt.edges.emplace_back(offset,
                                 std::string(reinterpret_cast<const char*>(bytes.data()), bytes.size()));
  };
  for (const auto& [offset, bytes] : layout_.pieces(region, result)) {
    const std::uint64_t first = divide_up(offset, grain_) * grain_;
    const std::uint64_t end = (offset + bytes.size()) / grain_ * grain_;
    if (first >= end) {
      leave(offset, bytes);
      continue;
    }
    const Piece own{first, bytes.subspan(first - offset, end - first)};
    leave(offset, bytes.first(first - offset));
    leave(end, bytes.subspan(end - offset));
    receipt.is_proof = receipt.is_proof || (!has_given_proof_ && differs(own));
    put(own);
    receipt.bytes += own.bytes.size();
  }
  receipt.seal = layout_.seal(unit, result);
  if (!has_given_proof_ && receipt.bytes > 0) sync();
  has_given_proof_ = has_given_proof_ || receipt.is_proof;
  raw_.pace(receipt.bytes);
  return receipt;
}

void SharedFile::sync() {
  const int code = MPI_File_sync(file_);
  raw_.sync();  // which gives the cause
  if (code != MPI_SUCCESS) fail("cannot write {}: MPI_File_sync failed", layout_.path);
}

}  // namespace stiffbench
