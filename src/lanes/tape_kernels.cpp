// The tape interpreter, in doubles and in double-doubles.
#include "expr/functions.hpp"
#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/tape_kernels.cpp"
#include <hwy/foreach_target.h>

#include "lanes/elementary.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

/// Where each bank of `Place` starts. Only the registers and the outputs are written.
template <class P>
struct Banks {
  std::array<double*, 4> start;

  HWY_INLINE Banks(Out registers, In t, In inputs, Out outputs)
      : start{registers.data(), const_cast<double*>(t.data()), const_cast<double*>(inputs.data()),
              outputs.data()} {}
  HWY_INLINE double* operator[](Place place) const {
    return start[place.bank] + std::size_t{place.row} * P::width;
  }
};

template <class P>
HWY_INLINE void execute(const Tape& tape, const Instruction& instruction, const Banks<P>& banks) {
  using V = typename P::V;
  double* result = banks[instruction.result];
  const double* x = banks[instruction.a];
  const auto each = [&](auto f) HWY_ATTR {
    // Looked up here, so that an operation that does not use them does not pay for it.
    const double* y = banks[instruction.b];
    const double* z = banks[instruction.c];
    std::array<V, P::count> values;
    for (std::size_t l = 0; l < P::width; l += P::step)
      values[l / P::step] = f(P::load(x + l), P::load(y + l), P::load(z + l));
    for (std::size_t l = 0; l < P::width; l += P::step) P::store(result + l, values[l / P::step]);
  };
  switch (instruction.op) {
    case Op::copy: return each([](V a, V, V) HWY_ATTR { return a; });
    case Op::add: return each([](V a, V b, V) HWY_ATTR { return a + b; });
    case Op::subtract: return each([](V a, V b, V) HWY_ATTR { return a - b; });
    case Op::multiply: return each([](V a, V b, V) HWY_ATTR { return a * b; });
    case Op::divide: return each([](V a, V b, V) HWY_ATTR { return a / b; });
    case Op::negate: return each([](V a, V, V) HWY_ATTR { return hn::Neg(a); });
    case Op::sqrt: return each([](V a, V, V) HWY_ATTR { return hn::Sqrt(a); });
    case Op::abs: return each([](V a, V, V) HWY_ATTR { return hn::Abs(a); });
    case Op::less: return each([](V a, V b, V) HWY_ATTR { return P::one_if(a < b); });
    case Op::less_equal: return each([](V a, V b, V) HWY_ATTR { return P::one_if(a <= b); });
    case Op::equal: return each([](V a, V b, V) HWY_ATTR { return P::one_if(a == b); });
    case Op::select: return each([](V a, V b, V c) HWY_ATTR { return hn::IfThenElse(P::nonzero(a), b, c); });
    case Op::multiply_add: return each([](V a, V b, V c) HWY_ATTR { return hn::MulAdd(a, b, c); });
    case Op::multiply_subtract: return each([](V a, V b, V c) HWY_ATTR { return hn::MulSub(a, b, c); });
    case Op::negative_multiply_add:
      return each([](V a, V b, V c) HWY_ATTR { return hn::NegMulAdd(a, b, c); });
    case Op::multiply_strong:
      return each([](V a, V b, V)
                      HWY_ATTR { return hn::IfThenElseZero(hn::And(P::nonzero(a), P::nonzero(b)), a * b); });
    case Op::locate:
    case Op::lookup:
      for (std::size_t l = 0; l < P::width; ++l)
        result[l] = consult(instruction.op, *tape.lists[instruction.index], x[l]);
      return;
    default: return calls()[instruction.index](instruction.index, x, banks[instruction.b], result, P::width);
  }
}

template <class P>
HWY_FLATTEN void run(const Tape& tape, Out registers, In t, In inputs, Out outputs) {
  const Banks<P> banks(registers, t, inputs, outputs);
  for (const Instruction& instruction : tape.code) execute<P>(tape, instruction, banks);
}

/// Error terms turn infinities and 0/0 into NaN; there the plain result stands, as in 1/(1 + exp(1000)).
template <class P>
HWY_INLINE Precise<P> or_plain(Precise<P> precise, typename P::V plain) {
  return Precise<P>::pick(hn::IsNaN(precise.hi), Precise<P>::of(plain), precise);
}

template <class P>
HWY_INLINE void execute_precise(const Tape& tape, const Instruction& instruction, const Banks<P>& hi,
                                const Banks<P>& lo) {
  using N = Precise<P>;
  const auto row = [&](Place place) { return PreciseOut{{hi[place], P::width}, {lo[place], P::width}}; };
  const PreciseOut result = row(instruction.result);
  const PreciseIn x = row(instruction.a);
  const PreciseIn y = row(instruction.b);
  const PreciseIn z = row(instruction.c);
  const auto each = [&](auto f) HWY_ATTR {
    for (std::size_t l = 0; l < P::width; l += P::step)
      f(N::load(x, l), N::load(y, l), N::load(z, l)).store(result, l);
  };
  const auto less = [](N a, N b) HWY_ATTR { return hn::Or(a.hi < b.hi, hn::And(a.hi == b.hi, a.lo < b.lo)); };
  const auto equal = [](N a, N b) HWY_ATTR { return hn::And(a.hi == b.hi, a.lo == b.lo); };
  const auto fused = [](N a, N b, N c) HWY_ATTR { return or_plain(a * b + c, hn::MulAdd(a.hi, b.hi, c.hi)); };
  switch (instruction.op) {
    case Op::copy: return each([](N a, N, N) HWY_ATTR { return a; });
    case Op::add: return each([](N a, N b, N) HWY_ATTR { return or_plain(a + b, a.hi + b.hi); });
    case Op::subtract: return each([](N a, N b, N) HWY_ATTR { return or_plain(a - b, a.hi - b.hi); });
    case Op::multiply: return each([](N a, N b, N) HWY_ATTR { return or_plain(a * b, a.hi * b.hi); });
    case Op::multiply_strong:
      return each([](N a, N b, N) HWY_ATTR {
        return N::pick(hn::And(P::nonzero(a.hi), P::nonzero(b.hi)), or_plain(a * b, a.hi * b.hi),
                       N::of(P::all(0)));
      });
    case Op::locate:
    case Op::lookup:
      for (std::size_t l = 0; l < P::width; ++l) {
        result.hi[l] = consult(instruction.op, *tape.lists[instruction.index], x.hi[l]);
        result.lo[l] = 0;
      }
      return;
    case Op::divide: return each([](N a, N b, N) HWY_ATTR { return or_plain(a / b, a.hi / b.hi); });
    case Op::negate: return each([](N a, N, N) HWY_ATTR { return -a; });
    case Op::sqrt: return each([](N a, N, N) HWY_ATTR { return or_plain(a.sqrt(), hn::Sqrt(a.hi)); });
    case Op::abs: return each([](N a, N, N) HWY_ATTR { return N::pick(a.hi < P::all(0), -a, a); });
    case Op::less: return each([&](N a, N b, N) HWY_ATTR { return N::of(P::one_if(less(a, b))); });
    case Op::less_equal:
      return each([&](N a, N b, N) HWY_ATTR { return N::of(P::one_if(hn::Or(less(a, b), equal(a, b)))); });
    case Op::equal: return each([&](N a, N b, N) HWY_ATTR { return N::of(P::one_if(equal(a, b))); });
    case Op::select: return each([](N a, N b, N c) HWY_ATTR { return N::pick(P::nonzero(a.hi), b, c); });
    case Op::multiply_add: return each(fused);
    case Op::multiply_subtract: return each([&](N a, N b, N c) HWY_ATTR { return fused(a, b, -c); });
    case Op::negative_multiply_add: return each([&](N a, N b, N c) HWY_ATTR { return fused(-a, b, c); });
    default: {
      const auto function = functions()[instruction.index].extended;
      const auto get = [](PreciseIn from, std::size_t l) {
        return static_cast<long double>(from.hi[l]) + from.lo[l];
      };
      for (std::size_t l = 0; l < P::width; ++l) {
        const DoubleDouble value = DoubleDouble::from(function(get(x, l), get(y, l)));
        result.hi[l] = value.hi;
        result.lo[l] = value.lo;
      }
    }
  }
}

template <class P>
HWY_FLATTEN void run_precise(const Tape& tape, PreciseOut registers, PreciseIn t, PreciseIn inputs,
                             PreciseOut outputs) {
  const Banks<P> hi(registers.hi, t.hi, inputs.hi, outputs.hi);
  const Banks<P> lo(registers.lo, t.lo, inputs.lo, outputs.lo);
  for (const Instruction& instruction : tape.code) execute_precise<P>(tape, instruction, hi, lo);
}

void call(std::size_t function, In x, In y, Out out) {
  calls()[function](function, x.data(), y.data(), out.data(), out.size());
}

void install_tape(Kernels& k) {
  k.call = call;
  k.run = k.width == 1 ? run<Single> : run<Wide>;
  k.run_precise = k.width == 1 ? run_precise<Single> : run_precise<Wide>;
}

}  // namespace
}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
STIFFBENCH_DISPATCH(install_tape)
#endif
