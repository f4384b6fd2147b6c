// What a rank other than 0 does with the result of a unit: write it, or else send it.
#pragma once

#include "store/shared_file.hpp"
#include "study/kind.hpp"

namespace stiffbench {

MESSAGE_FIELDS(AxisRange, first, count)
MESSAGE_FIELDS(Extent, offset, size)
MESSAGE_FIELDS(Contents::Reserved, name, axes, type)
MESSAGE_FIELDS(Layout, path, key, lengths, datasets, extents)
MESSAGE_FIELDS(Invitation, layout, token, token_offset, grain)
MESSAGE_FIELDS(Receipt, seal, edges, is_proof, bytes)

/// Where a unit belongs.
struct Destination {
  std::size_t file = 0;
  std::size_t unit = 0;
  Region region = {};
  /// A packed Invitation. Empty if rank 0 writes all of this file.
  Message invitation = {};
};
MESSAGE_FIELDS(Destination, file, unit, region, invitation)

struct UnitReply {
  /// Without its values if there is a receipt.
  UnitResult result;
  std::optional<Receipt> receipt = {};
  double write_seconds = 0;
  /// How much of the task's CPU time that was.
  double write_cpu_seconds = 0;
};
MESSAGE_FIELDS(UnitReply, result, receipt, write_seconds, write_cpu_seconds)

class UnitWriter {
 public:
  UnitWriter() = default;
  UnitWriter(const UnitWriter&) = delete;
  UnitWriter& operator=(const UnitWriter&) = delete;
  ~UnitWriter();

  /// A packed UnitReply.
  Message deliver(const Destination& destination, UnitResult result);
  /// Syncs and closes the file. Any later unit of it is sent.
  Message release(std::size_t file);

 private:
  std::map<std::size_t, std::unique_ptr<SharedFile>> files_;  // null for those that this rank does not write
};

}  // namespace stiffbench
