// The vocabulary of the kernels. Highway includes each kernel file once per instruction set, so this guard
// toggles instead of holding.
#if defined(STIFFBENCH_PACK_TOGGLE) == defined(HWY_TARGET_TOGGLE)
#ifdef STIFFBENCH_PACK_TOGGLE
#undef STIFFBENCH_PACK_TOGGLE
#else
#define STIFFBENCH_PACK_TOGGLE
#endif

#include <hwy/highway.h>

#include <array>
#include <cmath>

#include "lanes/install.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// A row of `Width` lanes, handled as `count` hardware vectors V.
template <class Tag, std::size_t Width>
struct Pack {
  using V = hn::Vec<Tag>;
  using Mask = hn::Mask<Tag>;
  static constexpr std::size_t width = Width;
  static constexpr std::size_t step = hn::MaxLanes(Tag());
  static constexpr std::size_t count = width / step;
  /// The doubles from one V of an array to the next. A single lane may take a register of two.
  static constexpr std::size_t stride = sizeof(V) / sizeof(double);

  static HWY_INLINE V all(double x) { return hn::Set(Tag(), x); }
  static HWY_INLINE V load(const double* from) { return hn::LoadU(Tag(), from); }
  /// From a number that each lane has once, such as its step.
  static HWY_INLINE V scalar(const double* from) { return load(from); }
  static HWY_INLINE void store(double* to, V x) { hn::StoreU(x, Tag(), to); }
  static HWY_INLINE bool any(Mask mask) { return !hn::AllFalse(Tag(), mask); }
  static HWY_INLINE double sum(V x) { return hn::GetLane(hn::SumOfLanes(Tag(), x)); }
  static HWY_INLINE V one_if(Mask mask) { return hn::IfThenElseZero(mask, all(1)); }
  static HWY_INLINE Mask nonzero(V x) { return hn::Not(x == all(0)); }
  /// 0 for a finite x and NaN otherwise. Max drops NaN on some processors, so norms add this.
  static HWY_INLINE V poison(V x) { return x * all(0); }

  /// Stores each lane's maximum, with its poison. On one lane, that of the states `Across` may be there
  /// already.
  static HWY_INLINE void store_largest(double* to, V largest, V poisoned, bool adds) {
    if (Width > 1 || !adds) return store(to, largest + poisoned);
    store(to, hn::Max(largest, load(to)) + poisoned + poison(load(to)));
  }

  /// a*b - product exactly, where `product` is the rounded a*b.
  static HWY_INLINE V product_error(V a, V b, V product) {
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
    return hn::MulSub(a, b, product);
#else
    std::array<double, 3 * step> x{};
    store(x.data(), a);
    store(&x[step], b);
    store(&x[2 * step], product);
    for (std::size_t l = 0; l < step; ++l) x[l] = std::fma(x[l], x[step + l], -x[2 * step + l]);
    return load(x.data());
#endif
  }
};

using Wide = Pack<hn::ScalableTag<double>, batch_width>;
using Single = Pack<hn::CappedTag<double, 1>, 1>;

/// Neighbouring states of a single lane, as if they were a row of lanes. Longer vectors would leave more
/// states over, and can lower the processor's clock rate.
struct Across : Pack<hn::CappedTag<double, 4>, hn::MaxLanes(hn::CappedTag<double, 4>())> {
  static HWY_INLINE V scalar(const double* from) { return all(*from); }
  static HWY_INLINE void store_largest(double* to, V largest, V poisoned, bool /*adds*/) {
    *to = hn::GetLane(hn::MaxOfLanes(hn::DFromV<V>(), largest)) + sum(poisoned);
  }
};

/// Covers `size` doubles with calls of `visit(pack, from, to)`, in which one lane goes `Across` where it can.
template <class P, class Visit>
HWY_INLINE void in_rows(std::size_t size, Visit visit) {
  const std::size_t across = P::width == 1 ? size - size % Across::width : 0;
  if constexpr (P::width == 1) {
    if (across > 0) visit(Across(), 0, across);
  }
  if (across < size) visit(P(), across, size);
}

/// Double-double arithmetic on one hardware vector. Sums are accurate against their operands, which is all
/// that a residual needs.
template <class P>
struct Precise {
  using V = typename P::V;
  V hi;
  V lo;

  static HWY_INLINE Precise load(PreciseIn x, std::size_t at) {
    return {P::load(&x.hi[at]), P::load(&x.lo[at])};
  }
  HWY_INLINE void store(PreciseOut x, std::size_t at) const {
    P::store(&x.hi[at], hi);
    P::store(&x.lo[at], lo);
  }
  static HWY_INLINE Precise of(V x) { return {x, P::all(0)}; }

  /// For |big| >= |small|.
  static HWY_INLINE Precise normalised(V big, V small) {
    const V sum = big + small;
    return {sum, small - (sum - big)};
  }
  static HWY_INLINE Precise pick(typename P::Mask mask, Precise a, Precise b) {
    return {hn::IfThenElse(mask, a.hi, b.hi), hn::IfThenElse(mask, a.lo, b.lo)};
  }

  HWY_INLINE Precise operator-() const { return {hn::Neg(hi), hn::Neg(lo)}; }
  HWY_INLINE Precise operator+(Precise b) const {
    const V sum = hi + b.hi;
    const V part = sum - hi;
    return normalised(sum, ((hi - (sum - part)) + (b.hi - part)) + (lo + b.lo));
  }
  HWY_INLINE Precise operator-(Precise b) const { return *this + -b; }
  HWY_INLINE Precise operator*(Precise b) const {
    const V product = hi * b.hi;
    return normalised(product,
                      hn::MulAdd(hi, b.lo, hn::MulAdd(lo, b.hi, P::product_error(hi, b.hi, product))));
  }
  HWY_INLINE Precise operator/(Precise b) const {
    const V quotient = hi / b.hi;
    return normalised(quotient, (*this - b * of(quotient)).hi / b.hi);
  }
  [[nodiscard]] HWY_INLINE Precise sqrt() const {
    const V root = hn::Sqrt(hi);
    return normalised(root, (*this - of(root) * of(root)).hi / (root + root));
  }
};

}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
