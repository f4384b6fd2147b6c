// One lane of a vector that is laid out by lanes.
#pragma once

#include <array>

#include "lanes/kernels.hpp"

namespace stiffbench {

/// Room for a value in each lane, at any width.
template <class T>
using ByLane = std::array<T, batch_width>;

inline Array lane_of(In all, std::size_t lane, std::size_t width) {
  Array one(all.size() / width);
  for (std::size_t i = 0; i < one.size(); ++i) one[i] = all[i * width + lane];
  return one;
}

inline void set_lane(Out all, std::size_t lane, std::size_t width, In one) {
  for (std::size_t i = 0; i < one.size(); ++i) all[i * width + lane] = one[i];
}

inline void copy_lane(In from, Out to, std::size_t lane, std::size_t width) {
  for (std::size_t at = lane; at < from.size(); at += width) to[at] = from[at];
}

}  // namespace stiffbench
