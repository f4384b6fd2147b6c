// Values as bytes, for sending between ranks.
#pragma once

#include <cereal/archives/binary.hpp>
#include <cereal/types/array.hpp>
#include <cereal/types/map.hpp>
#include <cereal/types/optional.hpp>
#include <cereal/types/string.hpp>
#include <cereal/types/utility.hpp>
#include <cereal/types/variant.hpp>
#include <cereal/types/vector.hpp>
#include <cstring>
#include <sstream>

#include "model/model_file.hpp"
#include "reference/span_reference.hpp"
#include "solve/span_run.hpp"
#include "store/unit.hpp"
#include "study/world.hpp"

/// Lets a struct be packed. It does not compile unless every member is listed.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define MESSAGE_FIELDS(Type, ...)                 \
  template <class Archive>                        \
  void serialize(Archive& archive, Type& whole) { \
    auto& [__VA_ARGS__] = whole;                  \
    archive(__VA_ARGS__);                         \
  }
// NOLINTEND(bugprone-macro-parentheses)

namespace stiffbench {

MESSAGE_FIELDS(DoubleDouble, hi, lo)
MESSAGE_FIELDS(Source, name, text, from_sbml, origins, files)
MESSAGE_FIELDS(Overrides, parameters, span, cells, columns, span_optional, free)
MESSAGE_FIELDS(BackendOptions, kind, pseudo_inverse, krylov, krylov_tolerance, set, petsc_prefix, role)
MESSAGE_FIELDS(AtolChoice, values, by_name, per_peak)
MESSAGE_FIELDS(Checkpoint, t, hi, lo, branches, kind, step)
MESSAGE_FIELDS(Trajectory, checkpoints, steps, error, peak)
MESSAGE_FIELDS(PairRange, times, run_length, nearby, reach)
MESSAGE_FIELDS(Scales, value, notes)
MESSAGE_FIELDS(SpanReference, times, y, error, scaled_error, scales, seconds)
MESSAGE_FIELDS(UnitResult, values, record, digest)
MESSAGE_FIELDS(Failure, kind, text)

/// `bytes` is a guess at the size, since growing a buffer of megabytes would copy it several times.
template <class T>
Message pack(const T& value, std::size_t bytes = 0) {
  Message buffer;
  buffer.reserve(bytes);
  std::ostringstream stream(std::move(buffer));
  cereal::BinaryOutputArchive{stream}(value);
  return std::move(stream).str();
}

template <class T>
T unpack(Message message) {
  std::istringstream stream(std::move(message));
  T value;
  cereal::BinaryInputArchive{stream}(value);
  return value;
}

/// Plain data as a journal's record, and back.
template <class Plain>
std::string to_record(const std::vector<Plain>& items) {
  static_assert(std::is_trivially_copyable_v<Plain>);
  return {reinterpret_cast<const char*>(items.data()), items.size() * sizeof(Plain)};
}

template <class Plain>
std::vector<Plain> from_record(const std::string& record) {
  std::vector<Plain> items(record.size() / sizeof(Plain));
  if (!items.empty()) std::memcpy(static_cast<void*>(items.data()), record.data(), record.size());
  return items;
}

}  // namespace stiffbench
