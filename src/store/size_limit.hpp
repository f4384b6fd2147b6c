// The limit on the size of a file that this process may write.
#pragma once

#include <sys/resource.h>

#include <cstdint>
#include <optional>
#include <string>

#include "support/text.hpp"

namespace stiffbench {

/// In bytes, if there is one.
inline std::optional<std::uint64_t> file_size_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return std::nullopt;
  return limit.rlim_cur;
}

inline std::string size_limit_remedy() {
  const std::optional<std::uint64_t> limit = file_size_limit();
  return "raise the limit on file sizes" +
         (limit ? " (ulimit -f), which is " + format_bytes(static_cast<double>(*limit)) : "");
}

}  // namespace stiffbench
