// A partial file as the ranks other than 0 write it.
#pragma once

#include <mpi.h>

#include <memory>

#include "store/layout.hpp"
#include "store/raw_file.hpp"

namespace stiffbench {

/// What rank 0 tells a rank that may write units itself.
struct Invitation {
  Layout layout;
  /// Drawn anew whenever rank 0 opens the file, and stored in it. A copy or a namesake does not have it.
  std::uint64_t token = 0;
  std::uint64_t token_offset = 0;
  /// Rank 0's `RawFile::grain`.
  std::uint64_t grain = 1;
};

/// What a rank tells rank 0 of a unit that it has written.
struct Receipt {
  std::uint64_t seal = 0;
  /// By offset: the bytes that share a page with another unit, where that matters. Rank 0 writes them.
  std::vector<std::pair<std::uint64_t, std::string>> edges = {};
  /// The unit has been synced, and differs from what was there. So if rank 0 finds it, this rank's writes
  /// reach rank 0's file. That does not follow from the token: an overlay copies a file that is written.
  bool is_proof = false;
  std::uint64_t bytes = 0;
};

/// Writes units at their offsets through MPI-IO.
///
/// The journal does not wait for the disk, since it vouches by checksum. The final name does: rank 0 gives
/// it only after every writer's `sync`. A rank that outlives its job can only write what a later run writes
/// too, as a file that is started afresh is a new file.
class SharedFile {
 public:
  /// Null unless this rank finds rank 0's token in the file, and may write there.
  static std::unique_ptr<SharedFile> open(const Invitation& invitation);
  SharedFile(RawFile file, const Invitation& invitation);

  Receipt write(std::size_t unit, const Region& region, const UnitResult& result);
  void sync();

 private:
  static void close(MPI_File* file);
  [[nodiscard]] bool differs(const Piece& piece) const;
  void put(const Piece& piece);

  RawFile raw_;
  Handle<MPI_File, close> file_;
  Layout layout_;
  std::uint64_t grain_;
  bool has_given_proof_ = false;
};

}  // namespace stiffbench
