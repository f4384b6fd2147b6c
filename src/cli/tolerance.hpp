#pragma once

#include "input/document.hpp"

namespace stiffbench {

inline constexpr long long most_steps_allowed = 1'000'000'000'000'000;

inline double read_rtol(const Entry& entry) {
  const double rtol = entry.number();
  if (rtol < 1e-15 || rtol >= 1)
    bad_input(entry.at, "a relative tolerance must be from 1e-15 to below 1, not {}", entry.text());
  return rtol;
}

}  // namespace stiffbench
