// The elementary functions of the tapes.
//
// The common ones have a formula on hardware vectors, which holds in a range of ordinary arguments. Every
// other value comes from the C library. So a result depends on its own arguments alone, and overflow,
// subnormal numbers, signed zeros and NaN are as in C. The portable kernels use the C library throughout, as
// the interval bounds do.
//
// The logarithms are Highway's. Its expm1, tanh, sin and cos are off by 3 to 4 ulp, and SLEEF's take twice as
// long as the C library's on one lane.
#include <algorithm>
#include <bit>
#include <numbers>

#include "expr/functions.hpp"
#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/elementary.cpp"
#include <hwy/foreach_target.h>
// These come after foreach_target.h, which compiles them for each instruction set.
#include <hwy/contrib/math/math-inl.h>

#include "lanes/elementary.hpp"
#include "lanes/full_matrices.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

HWY_NOINLINE void by_library(std::size_t function, const double* x, const double* y, double* out,
                             std::size_t count) {
  const auto plain = functions()[function].plain;
  for (std::size_t i = 0; i < count; ++i) out[i] = plain(x[i], y[i]);
}

#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3

template <class V>
HWY_INLINE V all_like(V /*other*/, double x) {
  return hn::Set(hn::DFromV<V>(), x);
}

/// The sum of coefficient(k) x^k over k < Count. The odd and the even terms go side by side.
template <std::size_t Count, class V, class Coefficient>
HWY_INLINE V polynomial(V x, Coefficient coefficient) {
  const V square = x * x;
  V even = all_like(x, coefficient(Count - 2));
  V odd = all_like(x, coefficient(Count - 1));
#pragma GCC unroll 16
  for (std::size_t k = Count - 2; k > 0; k -= 2) {
    even = hn::MulAdd(even, square, all_like(x, coefficient(k - 2)));
    odd = hn::MulAdd(odd, square, all_like(x, coefficient(k - 1)));
  }
  return hn::MulAdd(odd, x, even);
}

/// The whole number nearest to x/unit. The low `bits` hold it plus `offset`.
template <class V>
struct Multiple {
  V count;
  hn::Vec<hn::RebindToUnsigned<hn::DFromV<V>>> bits;

  HWY_INLINE Multiple(V x, double unit, double offset) {
    const V rounder = all_like(x, 0x1.8p52 + offset);
    const V sum = hn::MulAdd(x, all_like(x, 1 / unit), rounder);
    count = sum - rounder;
    bits = hn::BitCast(hn::RebindToUnsigned<hn::DFromV<V>>(), sum);
  }
  /// x - count unit, where the parts add up to the unit.
  template <class... Parts>
  [[nodiscard]] HWY_INLINE V taken_from(V x, Parts... parts) const {
    return ((x = hn::NegMulAdd(count, all_like(x, parts), x)), ...);
  }
  template <int Places>
  [[nodiscard]] HWY_INLINE V shifted() const {
    return hn::BitCast(hn::DFromV<V>(), hn::ShiftLeft<Places>(bits));
  }
};

/// exp(x) = power (1 + rest), with a power of two, for |x| <= 700.
template <class V>
struct Exponential {
  V power;
  V rest;

  HWY_INLINE explicit Exponential(V x) {
    const Multiple k(x, std::numbers::ln2, 1023);  // the bias of a double's exponent
    const V r = k.taken_from(x, std::numbers::ln2, 0x1.abc9e3b39803fp-56);
    power = k.template shifted<52>();
    rest = hn::MulAdd(r * r, polynomial<12>(r, [](std::size_t m) { return inverse_factorial[m + 2]; }), r);
  }
  [[nodiscard]] HWY_INLINE V exp() const { return hn::MulAdd(power, rest, power); }
  [[nodiscard]] HWY_INLINE V expm1() const { return hn::MulAdd(power, rest, power - all_like(power, 1)); }
};

/// log(x) as a sum of two doubles that is right to 1e-18, for a normal x > 0. With x = 2^k m and m near 1, it
/// is k log(2) + 2 atanh(s), where s = (m - 1)/(m + 1).
template <class V>
HWY_INLINE std::array<V, 2> long_logarithm(V x) {
  const hn::DFromV<V> doubles;
  const hn::RebindToUnsigned<hn::DFromV<V>> words;
  const auto bits = [&](double value)
                        HWY_ATTR { return hn::Set(words, std::bit_cast<std::uint64_t>(value)); };
  const auto biased = hn::ShiftRight<52>(hn::BitCast(words, x) + bits(1) - bits(std::numbers::sqrt2 / 2));
  const V k = hn::BitCast(doubles, biased + bits(0x1p52)) - all_like(x, 0x1p52 + 1023);
  const V m = hn::BitCast(doubles, hn::BitCast(words, x) + bits(1) - hn::ShiftLeft<52>(biased));

  const V one = all_like(x, 1);
  const V sum = m + one;
  const V reciprocal = one / sum;
  const V s = (m - one) * reciprocal;
  const V s_low = hn::NegMulAdd(s, m - (sum - one), hn::NegMulAdd(s, sum, m - one)) * reciprocal;
  const V z = s * s;
  const V series = polynomial<12>(z, [](std::size_t i) { return 1 / static_cast<double>(2 * i + 3); });
  const V tail = hn::MulAdd(s * z, series, hn::MulAdd(s_low, z, s_low));

  const V whole = k * all_like(x, 0x1.62e42fefa38p-1);  // exact, as this part of log(2) is short
  const V lead = whole + (s + s);
  const V rest = hn::MulAdd(k, all_like(x, 0x1.ef35793c7673p-45), (whole - lead) + (s + s)) + (tail + tail);
  const V high = lead + rest;
  return {high, rest - (high - lead)};
}

/// sin(x + quarters pi/2), for |x| <= 1e6.
template <class V>
HWY_INLINE V sine(V x, double quarters) {
  const Multiple k(x, std::numbers::pi / 2, quarters);
  const V r = k.taken_from(x, std::numbers::pi / 2, 0x1.1a62633145c07p-54, -0x1.f1976b7ed8fbcp-110);
  const V z = hn::Neg(r * r);
  const V sin =
      hn::MulAdd(r * z, polynomial<8>(z, [](std::size_t m) { return inverse_factorial[2 * m + 3]; }), r);
  const V cos = hn::MulAdd(z, polynomial<8>(z, [](std::size_t m) { return inverse_factorial[2 * m + 2]; }),
                           all_like(x, 1));
  const V value = hn::IfNegativeThenElse(k.template shifted<63>(), cos, sin);
  return hn::Xor(value, hn::And(k.template shifted<62>(), all_like(x, -0.0)));
}

/// A formula's value, and whether its arguments are in its range.
template <class V>
struct Guarded {
  V value;
  hn::Mask<hn::DFromV<V>> holds;
};

template <class V>
HWY_INLINE Guarded<V> if_between(double least, V x, double most, V value) {
  return {value, hn::And(x >= all_like(x, least), x <= all_like(x, most))};
}

/// The values outside a formula's range are rare, and kept out of its loop.
template <class P>
HWY_NOINLINE void mend(std::size_t function, const double* x, const double* y, Guarded<typename P::V> result,
                       double* out, std::size_t count) {
  std::array<double, P::step> values;
  std::array<double, P::step> holds;
  P::store(values.data(), result.value);
  P::store(holds.data(), P::one_if(result.holds));
  for (std::size_t i = 0; i < std::min(count, P::step); ++i)
    out[i] = holds[i] != 0 ? values[i] : functions()[function].plain(x[i], y[i]);
}

template <class P, class Formula>
HWY_INLINE void each_vector(std::size_t function, const double* x, const double* y, double* out,
                            std::size_t count) {
  for (std::size_t i = 0; i < count; i += P::step) {
    const auto result = Formula()(P::load(x + i), P::load(y + i));
    if (HWY_LIKELY(hn::AllTrue(hn::DFromV<typename P::V>(), result.holds))) {
      P::store(out + i, result.value);
    } else {
      mend<P>(function, x + i, y + i, result, out + i, count - i);
    }
  }
}

template <class Formula>
HWY_FLATTEN void by_formula(std::size_t function, const double* x, const double* y, double* out,
                            std::size_t count) {
  if (count == 1) return each_vector<Single, Formula>(function, x, y, out, 1);
  each_vector<Wide, Formula>(function, x, y, out, count);
}

void add_formulas(std::vector<Call>& table) {
  const auto add = [&]<class Formula>(std::string_view name, Formula)
                       HWY_ATTR { table[find_function(name).value()] = by_formula<Formula>; };
  static constexpr double tiny = 1e-100;
  static constexpr double huge = 1e300;
  static constexpr double exponent = 700;
  static constexpr double angle = 1e6;

  add("exp", []<class V>(V x, V) HWY_ATTR {
    return Guarded<V>{Exponential(x).exp(), hn::Abs(x) <= all_like(x, exponent)};
  });
  add("expm1", []<class V>(V x, V)
                   HWY_ATTR { return if_between(tiny, hn::Abs(x), exponent, Exponential(x).expm1()); });
  add("exprel", []<class V>(V x, V)
                    HWY_ATTR { return if_between(tiny, hn::Abs(x), exponent, Exponential(x).expm1() / x); });
  // Only the first derivative of exprel, which Jacobians need. Its closed form cancels near 0.
  add("_exprel", []<class V>(V x, V order) HWY_ATTR {
    const V one = all_like(x, 1);
    const V series =
        polynomial<20>(x, [](std::size_t m) { return inverse_factorial[m] / static_cast<double>(m + 2); });
    const V closed = hn::MulAdd(Exponential(x).exp(), x - one, one) / (x * x);
    return Guarded<V>{hn::IfThenElse(hn::Abs(x) < all_like(x, 1.25), series, closed),
                      hn::And(order == one, hn::Abs(x) <= all_like(x, exponent))};
  });
  add("cosh", []<class V>(V x, V) HWY_ATTR {
    const V half = all_like(x, 0.5);
    const V e = Exponential(hn::Abs(x)).exp();
    return if_between(0, hn::Abs(x), exponent, hn::MulAdd(half, e, half / e));
  });
  add("sinh", []<class V>(V x, V) HWY_ATTR {
    const V e = Exponential(hn::Abs(x)).expm1();
    const V size = all_like(x, 0.5) * (e + e / (e + all_like(x, 1)));
    return if_between(tiny, hn::Abs(x), exponent, hn::CopySignToAbs(size, x));
  });
  add("tanh", []<class V>(V x, V) HWY_ATTR {
    const V e = Exponential(hn::Min(hn::Abs(x + x), all_like(x, 50))).expm1();
    return if_between(tiny, hn::Abs(x), huge, hn::CopySignToAbs(e / (e + all_like(x, 2)), x));
  });
  add("log",
      []<class V>(V x, V) HWY_ATTR { return if_between(1 / huge, x, huge, hn::Log(hn::DFromV<V>(), x)); });
  add("log1p", []<class V>(V x, V)
                   HWY_ATTR { return if_between(epsilon - 1, x, huge, hn::Log1p(hn::DFromV<V>(), x)); });
  // A larger y would magnify the logarithm's error. With a whole one, a result such as 10^2 must be exact.
  add("pow", []<class V>(V x, V y) HWY_ATTR {
    const auto [high, low] = long_logarithm(x);
    const V product = y * high;
    const V product_low = hn::MulAdd(y, low, hn::MulSub(y, high, product));
    Exponential e(product);
    e.rest = e.rest + hn::MulAdd(product_low, e.rest, product_low);
    const auto moderate = hn::And(hn::Abs(y) <= all_like(x, 16), hn::Abs(product) <= all_like(x, exponent));
    const auto [value, ordinary] = if_between(1 / huge, x, huge, e.exp());
    return Guarded<V>{value, hn::And(ordinary, hn::AndNot(y == hn::Round(y), moderate))};
  });
  add("sin", []<class V>(V x, V) HWY_ATTR { return if_between(tiny, hn::Abs(x), angle, sine(x, 0)); });
  add("cos", []<class V>(V x, V) HWY_ATTR { return if_between(tiny, hn::Abs(x), angle, sine(x, 1)); });
}

#else

void add_formulas(std::vector<Call>& /*table*/) {}

#endif

}  // namespace

const Call* calls() {
  static const std::vector<Call> table = []() HWY_ATTR {
    std::vector<Call> made(functions().size(), by_library);
    add_formulas(made);
    return made;
  }();
  return table.data();
}

}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
