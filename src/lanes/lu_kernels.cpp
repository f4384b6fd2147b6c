// LU factorisation with one matrix per lane: sparse with fixed pivots for Newton's method, which corrects its
// own errors, and dense with partial pivoting where a solve is part of the result. On one lane, a matrix that
// fills in has its columns in the vectors.
#include <algorithm>

#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/lu_kernels.cpp"
#include <hwy/foreach_target.h>

#include "lanes/pack.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

/// Rows of real or complex numbers; the imaginary parts lie `plane` doubles after the real ones.
template <class P, bool Complex, class T>
struct Numbers {
  using V = typename P::V;
  T* data;
  std::size_t plane;

  HWY_INLINE explicit Numbers(std::span<T> all) : data(all.data()), plane(all.size() / 2) {}
  [[nodiscard]] HWY_INLINE V re(std::size_t i, std::size_t l) const {
    return P::load(data + i * P::width + l);
  }
  [[nodiscard]] HWY_INLINE V im(std::size_t i, std::size_t l) const {
    return Complex ? P::load(data + plane + i * P::width + l) : P::all(0);
  }
  HWY_INLINE void set(std::size_t i, std::size_t l, V real, V imaginary) const {
    P::store(data + i * P::width + l, real);
    if constexpr (Complex) P::store(data + plane + i * P::width + l, imaginary);
  }

  HWY_INLINE void invert(std::size_t i) const {
    for (std::size_t l = 0; l < P::width; l += P::step) {
      if constexpr (Complex) {
        // If the square overflows, a reciprocal of 0 would pass for convergence. NaN does not.
        const V square = hn::MulAdd(re(i, l), re(i, l), im(i, l) * im(i, l));
        const V scale = P::all(1) / square;
        set(i, l, hn::MulAdd(square, P::all(0), re(i, l)) * scale, hn::Neg(im(i, l) * scale));
      } else {
        set(i, l, P::all(1) / re(i, l), im(i, l));
      }
    }
  }
  /// this[i] *= a[j]
  template <class A>
  HWY_INLINE void scale(std::size_t i, const A& a, std::size_t j) const {
    for (std::size_t l = 0; l < P::width; l += P::step) {
      V real = re(i, l) * a.re(j, l);
      if constexpr (Complex) real = hn::NegMulAdd(im(i, l), a.im(j, l), real);
      set(i, l, real, hn::MulAdd(re(i, l), a.im(j, l), im(i, l) * a.re(j, l)));
    }
  }
  /// this[i] -= a[j] * this[k]
  template <class A>
  HWY_INLINE void eliminate(std::size_t i, const A& a, std::size_t j, std::size_t k) const {
    for (std::size_t l = 0; l < P::width; l += P::step) {
      V real = hn::NegMulAdd(a.re(j, l), re(k, l), re(i, l));
      if constexpr (Complex) real = hn::MulAdd(a.im(j, l), im(k, l), real);
      set(i, l, real, hn::NegMulAdd(a.re(j, l), im(k, l), hn::NegMulAdd(a.im(j, l), re(k, l), im(i, l))));
    }
  }
};

template <class P, bool Complex>
HWY_FLATTEN void factor_sparse_of(const Elimination& steps, std::complex<double> shift, In h, In jacobian,
                                  Out factors) {
  const Numbers<P, Complex, double> lu(factors);
  for (std::size_t i = 0; i < steps.entries; ++i) {
    const auto identity = P::all(i < steps.pivots.size() ? 1 : 0);
    const std::size_t k = steps.source[i];
    for (std::size_t l = 0; l < P::width; l += P::step) {
      const auto z =
          k == Elimination::fill ? P::all(0) : P::load(&h[l]) * P::load(&jacobian[k * P::width + l]);
      lu.set(i, l, hn::NegMulAdd(P::all(shift.real()), z, identity), P::all(-shift.imag()) * z);
    }
  }
  for (const Elimination::Pivot& pivot : steps.pivots) {
    lu.invert(pivot.index);
    const std::uint32_t* updated = pivot.updated.data();
    for (const auto below : pivot.below) {
      lu.scale(below.entry, lu, pivot.index);
      for (const auto right : pivot.right) lu.eliminate(*updated++, lu, below.entry, right.entry);
    }
  }
}

template <class P, bool Complex>
HWY_FLATTEN void solve_sparse_of(const Elimination& steps, In factors, Out values) {
  const Numbers<P, Complex, const double> lu(factors);
  const Numbers<P, Complex, double> x(values);
  for (const Elimination::Pivot& pivot : steps.pivots) {
    for (const auto below : pivot.below) x.eliminate(below.other, lu, below.entry, pivot.index);
  }
  for (auto pivot = steps.pivots.rbegin(); pivot != steps.pivots.rend(); ++pivot) {
    for (const auto right : pivot->right) x.eliminate(pivot->index, lu, right.entry, right.other);
    x.scale(pivot->index, lu, pivot->index);
  }
}

template <class P>
void factor_sparse(const Elimination& steps, std::complex<double> shift, In h, In jacobian, Out factors) {
  (shift.imag() != 0 ? factor_sparse_of<P, true> : factor_sparse_of<P, false>)(steps, shift, h, jacobian,
                                                                               factors);
}

template <class P>
void solve_sparse(const Elimination& steps, bool complex, In factors, Out x) {
  (complex ? solve_sparse_of<P, true> : solve_sparse_of<P, false>)(steps, factors, x);
}

template <class P>
HWY_INLINE void swap_where(typename P::Mask mask, double* a, double* b) {
  const auto first = P::load(a);
  P::store(a, hn::IfThenElse(mask, P::load(b), first));
  P::store(b, hn::IfThenElse(mask, first, P::load(b)));
}

/// row -= multiplier * pivot_row. The entries of a single lane are neighbours, and so fill whole vectors.
template <class P>
HWY_INLINE void subtract_row(typename P::V multiplier, const double* pivot_row, double* row,
                             std::size_t count) {
  std::size_t at = 0;
  if constexpr (P::width == 1) {
    for (const auto all = Wide::all(hn::GetLane(multiplier)); at + Wide::step <= count; at += Wide::step)
      Wide::store(row + at, hn::NegMulAdd(all, Wide::load(pivot_row + at), Wide::load(row + at)));
  }
  for (; at < count * P::width; at += P::width)
    P::store(row + at, hn::NegMulAdd(multiplier, P::load(pivot_row + at), P::load(row + at)));
}

template <class P>
HWY_FLATTEN void factor_dense(DenseFactors& lu) {
  const std::size_t n = lu.size;
  for (std::size_t l = 0; l < P::width; l += P::step) {
    double* entries = &lu.entries[l];
    const auto at = [&](std::size_t i, std::size_t j) { return entries + (i * n + j) * P::width; };
    auto singular = P::all(0);
    for (std::size_t k = 0; k < n; ++k) {
      for (std::size_t i = k + 1; i < n; ++i) {
        const auto larger = hn::Abs(P::load(at(i, k))) > hn::Abs(P::load(at(k, k)));
        P::store(&lu.swaps[(k * n + i) * P::width + l], P::one_if(larger));
        if (!P::any(larger)) continue;
        if constexpr (P::width == 1) {
          std::swap_ranges(at(k, k), at(k, n), at(i, k));
        } else {
          for (std::size_t j = k; j < n; ++j) swap_where<P>(larger, at(k, j), at(i, j));
        }
      }
      singular = hn::Max(singular, P::one_if(P::load(at(k, k)) == P::all(0)));
      for (std::size_t i = k + 1; i < n; ++i) {
        if (!P::any(P::nonzero(P::load(at(i, k))))) continue;
        const auto multiplier = P::load(at(i, k)) / P::load(at(k, k));
        P::store(at(i, k), multiplier);
        subtract_row<P>(multiplier, at(k, k + 1), at(i, k + 1), n - k - 1);
      }
    }
    P::store(&lu.singular[l], singular);
  }
}

template <class P>
HWY_FLATTEN void solve_dense(const DenseFactors& lu, Out values) {
  const std::size_t n = lu.size;
  const Numbers<P, false, const double> a(lu.entries);
  const Numbers<P, false, double> x(values);
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t i = k + 1; i < n; ++i) {
      for (std::size_t l = 0; l < P::width; l += P::step) {
        const auto swapped = P::nonzero(P::load(&lu.swaps[(k * n + i) * P::width + l]));
        if (P::any(swapped)) swap_where<P>(swapped, &values[k * P::width + l], &values[i * P::width + l]);
      }
    }
    for (std::size_t i = k + 1; i < n; ++i) x.eliminate(i, a, i * n + k, k);
  }
  for (std::size_t k = n; k-- > 0;) {
    std::array<typename P::V, P::count> sum;
    for (std::size_t v = 0; v < P::count; ++v) sum[v] = x.re(k, v * P::step);
    for (std::size_t j = k + 1; j < n; ++j) {
      for (std::size_t v = 0; v < P::count; ++v)
        sum[v] = hn::NegMulAdd(a.re(k * n + j, v * P::step), x.re(j, v * P::step), sum[v]);
    }
    for (std::size_t v = 0; v < P::count; ++v)
      x.set(k, v * P::step, sum[v] / a.re(k * n + k, v * P::step), P::all(0));
  }
}

/// One column of `FilledFactors`.
template <bool Complex>
struct Column {
  double* re;
  double* im;

  HWY_INLINE Column(const FilledFactors& lu, Array& columns, std::size_t j)
      : re(&columns[j * lu.column_length()]), im(re + lu.part_length()) {}
  [[nodiscard]] HWY_INLINE std::complex<double> get(std::size_t i) const {
    return {re[i], Complex ? im[i] : 0};
  }
  HWY_INLINE void set(std::size_t i, std::complex<double> value) const {
    re[i] = value.real();
    if constexpr (Complex) im[i] = value.imag();
  }
  /// Without the standard library's costly care for infinities.
  [[nodiscard]] HWY_INLINE std::complex<double> times(std::size_t i, std::complex<double> x) const {
    if constexpr (!Complex) return re[i] * x.real();
    return {re[i] * x.real() - im[i] * x.imag(), re[i] * x.imag() + im[i] * x.real()};
  }
  /// this -= x a, in the rows from `first` up to `end`. The other rows of their vectors are spoilt.
  HWY_INLINE void subtract(std::complex<double> x, Column a, std::size_t first, std::size_t end) const {
    if (x == 0.0) return;
    const auto x_re = Wide::all(x.real());
    const auto x_im = Wide::all(x.imag());
    for (std::size_t i = first - first % Wide::step; i < end; i += Wide::step) {
      const auto a_re = Wide::load(a.re + i);
      auto real = hn::NegMulAdd(a_re, x_re, Wide::load(re + i));
      if constexpr (Complex) {
        const auto a_im = Wide::load(a.im + i);
        real = hn::MulAdd(a_im, x_im, real);
        Wide::store(im + i, hn::NegMulAdd(a_re, x_im, hn::NegMulAdd(a_im, x_re, Wide::load(im + i))));
      }
      Wide::store(re + i, real);
    }
  }
};

/// Solves with the first `count` columns of L. Those rows go to `done`, and the others stay in `rest`.
template <bool Complex>
HWY_INLINE void substitute_forward(FilledFactors& lu, std::size_t count, Column<Complex> rest,
                                   Column<Complex> done) {
  for (std::size_t k = 0; k < count; ++k) {
    const std::complex<double> x = rest.get(k);
    done.set(k, x);
    rest.subtract(x, {lu, lu.entries, k}, k + 1, lu.size);
  }
}

template <bool Complex>
HWY_FLATTEN void factor_filled_of(FilledFactors& lu) {
  const Column<Complex> rest(lu, lu.work, 0);
  for (std::size_t j = 0; j < lu.size; ++j) {
    const Column<Complex> column(lu, lu.entries, j);
    std::copy_n(column.re, lu.column_length(), rest.re);
    substitute_forward(lu, j, rest, column);
    const std::complex<double> pivot = rest.get(j);
    const std::complex<double> reciprocal = Complex ? 1.0 / pivot : 1 / pivot.real();
    column.set(j, reciprocal);
    for (std::size_t i = j + 1; i < lu.size; ++i) column.set(i, rest.times(i, reciprocal));
  }
}

template <bool Complex>
HWY_FLATTEN void solve_filled_of(FilledFactors& lu, Out x) {
  const Column<Complex> rest(lu, lu.work, 0);
  const Column<Complex> half_solved(lu, lu.work, 1);
  const std::size_t n = lu.size;
  std::ranges::fill(lu.work, 0.0);
  std::copy_n(x.begin(), n, rest.re);
  if constexpr (Complex) std::copy_n(&x[n], n, rest.im);
  substitute_forward(lu, n, rest, half_solved);
  for (std::size_t k = n; k-- > 0;) {
    const Column<Complex> column(lu, lu.entries, k);
    const std::complex<double> value = column.times(k, half_solved.get(k));
    x[k] = value.real();
    if constexpr (Complex) x[n + k] = value.imag();
    half_solved.subtract(value, column, 0, k);
  }
}

void factor_filled(FilledFactors& lu) {
  (lu.complex ? factor_filled_of<true> : factor_filled_of<false>)(lu);
}

void solve_filled(FilledFactors& lu, Out x) {
  (lu.complex ? solve_filled_of<true> : solve_filled_of<false>)(lu, x);
}

template <class P>
void install(Kernels& k) {
  k.factor_sparse = factor_sparse<P>;
  k.solve_sparse = solve_sparse<P>;
  k.factor_dense = factor_dense<P>;
  k.solve_dense = solve_dense<P>;
  k.factor_filled = factor_filled;
  k.solve_filled = solve_filled;
}

void install_lu(Kernels& k) {
  k.width == 1 ? install<Single>(k) : install<Wide>(k);
}

}  // namespace
}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
STIFFBENCH_DISPATCH(install_lu)
#endif
