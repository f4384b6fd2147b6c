#pragma once

#include <cstddef>
#include <limits>
#include <new>
#include <span>
#include <vector>

namespace stiffbench {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();

/// Starts arrays on a cache line, so that no SIMD load straddles two.
template <class T>
struct CacheAligned {
  using value_type = T;
  CacheAligned() = default;
  template <class U>
  CacheAligned(const CacheAligned<U>& /*other*/) {}
  T* allocate(std::size_t n) { return static_cast<T*>(::operator new (n * sizeof(T), std::align_val_t{64})); }
  void deallocate(T* p, std::size_t /*n*/) { ::operator delete (p, std::align_val_t{64}); }
  bool operator==(const CacheAligned&) const = default;
};

using Array = std::vector<double, CacheAligned<double>>;
using In = std::span<const double>;
using Out = std::span<double>;

/// The `index`-th stretch of `length` elements.
template <class Range>
auto block(Range&& range, std::size_t index, std::size_t length) {
  return std::span(range.data() + index * length, length);
}

inline std::size_t divide_up(std::size_t a, std::size_t b) {
  return (a + b - 1) / b;
}

}  // namespace stiffbench
