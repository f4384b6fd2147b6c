// The tape interpreter, in doubles and in double-doubles.
#include "expr/functions.hpp"
#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/tape_kernels.cpp"
#include <hwy/foreach_target.h>

#include "lanes/pack.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

template <class P>
HWY_INLINE void load_inputs(const Tape& tape, double* registers, const double* t, const double* inputs) {
  P::copy(t, registers);
  for (std::size_t i = 1; i < tape.inputs; ++i)
    P::copy(inputs + (i - 1) * P::width, registers + i * P::width);
}

template <class P>
HWY_INLINE void store_outputs(const Tape& tape, const double* registers, double* outputs) {
  for (const std::uint32_t source : tape.outputs) {
    P::copy(registers + source * P::width, outputs);
    outputs += P::width;
  }
}

template <class P>
HWY_INLINE void execute(const Instruction& instruction, double* registers) {
  using V = typename P::V;
  double* result = registers + instruction.result * P::width;
  const double* x = registers + instruction.a * P::width;
  const double* y = registers + instruction.b * P::width;
  const double* z = registers + instruction.c * P::width;
  const auto each = [&](auto f) HWY_ATTR {
    for (std::size_t l = 0; l < P::width; l += P::step) {
      P::store(result + l, f(P::load(x + l), P::load(y + l), P::load(z + l)));
    }
  };
  switch (instruction.op) {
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
    default: {
      // The C library, lane by lane: right on every argument, and the same bits on every back end.
      const auto function = functions()[instruction.function].plain;
      for (std::size_t l = 0; l < P::width; ++l) result[l] = function(x[l], y[l]);
    }
  }
}

template <class P>
HWY_FLATTEN void run(const Tape& tape, Out registers, In t, In inputs, Out outputs) {
  load_inputs<P>(tape, registers.data(), t.data(), inputs.data());
  for (const Instruction& instruction : tape.code) execute<P>(instruction, registers.data());
  store_outputs<P>(tape, registers.data(), outputs.data());
}

/// Error terms turn infinities and 0/0 into NaN; there the plain result stands, as in 1/(1 + exp(1000)).
template <class P>
HWY_INLINE Precise<P> or_plain(Precise<P> precise, typename P::V plain) {
  return Precise<P>::pick(hn::IsNaN(precise.hi), Precise<P>::of(plain), precise);
}

template <class P>
HWY_INLINE void execute_precise(const Instruction& instruction, PreciseOut registers) {
  using N = Precise<P>;
  const std::size_t result = instruction.result * P::width;
  const std::size_t x = instruction.a * P::width;
  const std::size_t y = instruction.b * P::width;
  const std::size_t z = instruction.c * P::width;
  const auto each = [&](auto f) HWY_ATTR {
    for (std::size_t l = 0; l < P::width; l += P::step) {
      f(N::load(registers, x + l), N::load(registers, y + l), N::load(registers, z + l))
          .store(registers, result + l);
    }
  };
  const auto less = [](N a, N b) HWY_ATTR { return hn::Or(a.hi < b.hi, hn::And(a.hi == b.hi, a.lo < b.lo)); };
  const auto equal = [](N a, N b) HWY_ATTR { return hn::And(a.hi == b.hi, a.lo == b.lo); };
  const auto fused = [](N a, N b, N c) HWY_ATTR { return or_plain(a * b + c, hn::MulAdd(a.hi, b.hi, c.hi)); };
  switch (instruction.op) {
    case Op::add: return each([](N a, N b, N) HWY_ATTR { return or_plain(a + b, a.hi + b.hi); });
    case Op::subtract: return each([](N a, N b, N) HWY_ATTR { return or_plain(a - b, a.hi - b.hi); });
    case Op::multiply:
    case Op::multiply_strong:  // only Jacobians hold these, and they are never evaluated precisely
      return each([](N a, N b, N) HWY_ATTR { return or_plain(a * b, a.hi * b.hi); });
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
      const auto function = functions()[instruction.function].extended;
      const auto get = [&](std::size_t at) {
        return static_cast<long double>(registers.hi[at]) + registers.lo[at];
      };
      for (std::size_t l = 0; l < P::width; ++l) {
        const DoubleDouble value = DoubleDouble::from(function(get(x + l), get(y + l)));
        registers.hi[result + l] = value.hi;
        registers.lo[result + l] = value.lo;
      }
    }
  }
}

template <class P>
HWY_FLATTEN void run_precise(const Tape& tape, PreciseOut registers, PreciseIn t, PreciseIn inputs,
                             PreciseOut outputs) {
  load_inputs<P>(tape, registers.hi.data(), t.hi.data(), inputs.hi.data());
  load_inputs<P>(tape, registers.lo.data(), t.lo.data(), inputs.lo.data());
  for (const Instruction& instruction : tape.code) execute_precise<P>(instruction, registers);
  store_outputs<P>(tape, registers.hi.data(), outputs.hi.data());
  store_outputs<P>(tape, registers.lo.data(), outputs.lo.data());
}

void install_tape(Kernels& k) {
  k.run = k.width == 1 ? run<Single> : run<Wide>;
  k.run_precise = k.width == 1 ? run_precise<Single> : run_precise<Wide>;
}

}  // namespace
}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
STIFFBENCH_DISPATCH(install_tape)
#endif
