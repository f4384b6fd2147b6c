#include "study/unit_writer.hpp"

#include "support/clock.hpp"
#include "support/error.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

/// An error names the rank, whose disk or limits may not be those of the others.
void time_writing(UnitReply& reply, const std::function<void()>& work) {
  const Stopwatch clock;
  const WorkClock cpu;
  try {
    work();
  } catch (const RunError& error) {
    fail("on rank {}: {}", world_rank(), error.what());
  }
  reply.write_seconds = clock.seconds();
  reply.write_cpu_seconds = cpu.seconds();
}

}  // namespace

UnitWriter::~UnitWriter() {
  for (const auto& [index, file] : files_) {
    try {
      if (file) file->sync();
    } catch (const RunError&) {
      // The run has stopped early, and checksums will show the next one what is missing.
    }
  }
}

Message UnitWriter::deliver(const Destination& destination, UnitResult result) {
  UnitReply reply{std::move(result)};
  if (!destination.invitation.empty()) {
    time_writing(reply, [&] {
      const auto [entry, is_new] = files_.try_emplace(destination.file);
      if (is_new) entry->second = SharedFile::open(unpack<Invitation>(destination.invitation));
      if (entry->second)
        reply.receipt = entry->second->write(destination.unit, destination.region, reply.result);
    });
  }
  if (reply.receipt) reply.result.values.clear();
  std::size_t bytes = reply.result.record.size() + reply.result.digest.size() + 128;
  for (const auto& [name, values] : reply.result.values)
    bytes += 64 + std::visit([](const auto& array) { return std::span(array).size_bytes(); }, values);
  return pack(reply, bytes);
}

Message UnitWriter::release(std::size_t file) {
  UnitReply reply;
  time_writing(reply, [&] {
    if (const std::unique_ptr<SharedFile> open = std::move(files_[file])) open->sync();
  });
  return pack(reply);
}

}  // namespace stiffbench
