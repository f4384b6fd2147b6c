// Each entry takes all of its updates at once, in the order of the pivots, and so can stay in a register.
#include "lanes/elimination_tapes.hpp"

namespace stiffbench {
namespace {

constexpr Place zero{Place::registers, 0};
constexpr Place one{Place::registers, 1};
constexpr Place shift_real{Place::registers, 2};
constexpr Place minus_shift_imaginary{Place::registers, 3};
constexpr Place temporary{Place::registers, 4};

struct Number {
  Place re, im;
};

/// Real parts, and then as many imaginary ones.
struct NumberArray {
  Place::Bank bank;
  std::size_t count;

  Number operator[](std::uint32_t i) const {
    return {{bank, i}, {bank, static_cast<std::uint32_t>(count + i)}};
  }
};

class Writer {
 public:
  explicit Writer(bool complex) : complex_(complex) { tape.registers = temporary.row + 1; }

  void write(Place result, Op op, Place a, Place b, std::optional<Place> c = {}) {
    tape.code.push_back({op, 0, result, a, b, c.value_or(a)});
  }

  void invert(Number x) {
    if (!complex_) return write(x.re, Op::divide, one, x.re);
    write(temporary, Op::multiply, x.im, x.im);
    write(temporary, Op::multiply_add, x.re, x.re, temporary);
    write(x.re, Op::multiply_add, temporary, zero, x.re);
    write(temporary, Op::divide, one, temporary);
    write(x.re, Op::multiply, x.re, temporary);
    write(x.im, Op::multiply, x.im, temporary);
    write(x.im, Op::negate, x.im, x.im);
  }

  /// x *= a
  void scale(Number x, Number a) {
    if (!complex_) return write(x.re, Op::multiply, x.re, a.re);
    write(temporary, Op::multiply, x.im, a.re);
    write(temporary, Op::multiply_add, x.re, a.im, temporary);
    write(x.re, Op::multiply, x.re, a.re);
    write(x.re, Op::negative_multiply_add, x.im, a.im, x.re);
    write(x.im, Op::copy, temporary, temporary);
  }

  /// x -= a b
  void eliminate(Number x, Number a, Number b) {
    write(x.re, Op::negative_multiply_add, a.re, b.re, x.re);
    if (!complex_) return;
    write(x.im, Op::negative_multiply_add, a.im, b.re, x.im);
    write(x.re, Op::multiply_add, a.im, b.im, x.re);
    write(x.im, Op::negative_multiply_add, a.re, b.im, x.im);
  }

  Tape tape;

 private:
  bool complex_;
};

using Products = std::vector<std::pair<std::uint32_t, std::uint32_t>>;

}  // namespace

Array elimination_constants(std::complex<double> shift, std::size_t width) {
  Array rows;
  for (const double value : {0.0, 1.0, shift.real(), -shift.imag()}) rows.resize(rows.size() + width, value);
  return rows;
}

Tape factor_tape(const Elimination& steps, bool complex) {
  const NumberArray lu{Place::outputs, steps.entries};
  Writer writer(complex);
  std::vector<Products> updates(steps.entries);
  const auto form = [&](std::uint32_t entry) {
    Place z = zero;
    if (const std::size_t k = steps.source[entry]; k != Elimination::fill)
      writer.write(z = temporary, Op::multiply, {Place::time, 0},
                   {Place::inputs, static_cast<std::uint32_t>(k)});
    if (complex) writer.write(lu[entry].im, Op::multiply, z, minus_shift_imaginary);
    writer.write(lu[entry].re, Op::negative_multiply_add, z, shift_real,
                 entry < steps.pivots.size() ? one : zero);
    for (const auto& [below, right] : updates[entry]) writer.eliminate(lu[entry], lu[below], lu[right]);
  };
  for (const Elimination::Pivot& pivot : steps.pivots) {
    form(pivot.index);
    writer.invert(lu[pivot.index]);
    for (const auto right : pivot.right) form(right.entry);
    const std::uint32_t* updated = pivot.updated.data();
    for (const auto below : pivot.below) {
      form(below.entry);
      writer.scale(lu[below.entry], lu[pivot.index]);
      for (const auto right : pivot.right) updates[*updated++].emplace_back(below.entry, right.entry);
    }
  }
  return std::move(writer.tape);
}

Tape solve_tape(const Elimination& steps, bool complex) {
  const NumberArray lu{Place::inputs, steps.entries};
  const NumberArray x{Place::outputs, steps.pivots.size()};
  Writer writer(complex);
  std::vector<Products> updates(steps.pivots.size());
  for (const Elimination::Pivot& pivot : steps.pivots) {
    for (const auto& [entry, known] : updates[pivot.index])
      writer.eliminate(x[pivot.index], lu[entry], x[known]);
    for (const auto below : pivot.below) updates[below.other].emplace_back(below.entry, pivot.index);
  }
  for (auto pivot = steps.pivots.rbegin(); pivot != steps.pivots.rend(); ++pivot) {
    for (const auto right : pivot->right) writer.eliminate(x[pivot->index], lu[right.entry], x[right.other]);
    writer.scale(x[pivot->index], lu[pivot->index]);
  }
  return std::move(writer.tape);
}

}  // namespace stiffbench
