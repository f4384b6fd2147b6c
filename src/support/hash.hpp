#pragma once

#include <xxhash.h>

#include <cstdint>
#include <span>

namespace stiffbench {

/// A 64-bit checksum of a contiguous range. Pass one result as the next `seed` to cover several.
template <class Range>
std::uint64_t checksum(const Range& range, std::uint64_t seed = 0) {
  const auto bytes = std::as_bytes(std::span(range));
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

}  // namespace stiffbench
