// Sums of vectors, sparse products and norms.
#include "lanes/install.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lanes/vector_kernels.cpp"
#include <hwy/foreach_target.h>

#include "lanes/pack.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {
namespace {

/// A running value for each lane of a row.
template <class P>
struct Row {
  std::array<typename P::V, P::count> part;

  HWY_INLINE Row() {
    for (auto& x : part) x = P::all(0);
  }
  /// part = f(part, offset) for each hardware vector.
  template <class F>
  HWY_INLINE void update(F f) {
    for (std::size_t i = 0; i < P::count; ++i) part[i] = f(part[i], i * P::step);
  }
  HWY_INLINE void store(double* to) const {
    for (std::size_t i = 0; i < P::count; ++i) P::store(to + i * P::step, part[i]);
  }
};

template <class P>
HWY_INLINE void combine_rows(std::span<const Term> terms, Out out, std::size_t from, std::size_t to) {
  using V = typename P::V;
  for (std::size_t at = from; at < to; at += P::width) {
    Row<P> sum;
    for (const Term& term : terms) {
      const V c = P::all(term.coefficient);
      const double* x = term.vector + at;
      if (term.factor == nullptr) {
        sum.update([&](V s, std::size_t l) HWY_ATTR { return hn::MulAdd(c, P::load(x + l), s); });
      } else {
        sum.update([&](V s, std::size_t l)
                       HWY_ATTR { return hn::MulAdd(c * P::scalar(term.factor + l), P::load(x + l), s); });
      }
    }
    sum.store(&out[at]);
  }
}

template <class P>
HWY_FLATTEN void combine(std::span<const Term> terms, Out out) {
  in_rows<P>(out.size(), [&]<class Q>(Q, std::size_t from, std::size_t to)
                             HWY_ATTR { combine_rows<Q>(terms, out, from, to); });
}

template <class P>
HWY_FLATTEN void multiply(const Pattern& pattern, In values, In x, Out out) {
  using V = typename P::V;
  for (std::size_t i = 0; i < pattern.size(); ++i) {
    Row<P> sum;
    for (std::size_t k = pattern.row_start[i]; k < pattern.row_start[i + 1]; ++k) {
      const double* entry = &values[k * P::width];
      const double* xj = &x[pattern.column[k] * P::width];
      sum.update([&](V s, std::size_t l)
                     HWY_ATTR { return hn::MulAdd(P::load(entry + l), P::load(xj + l), s); });
    }
    sum.store(&out[i * P::width]);
  }
}

template <class P>
HWY_FLATTEN void max_norm(In x, Out norm) {
  using V = typename P::V;
  Row<P> largest;
  Row<P> poison;
  for (std::size_t at = 0; at < x.size(); at += P::width) {
    largest.update([&](V most, std::size_t l)
                       HWY_ATTR { return hn::Max(most, hn::Abs(P::load(&x[at + l]))); });
    poison.update([&](V sum, std::size_t l)
                      HWY_ATTR { return hn::MulAdd(P::load(&x[at + l]), P::all(0), sum); });
  }
  largest.update([&](V most, std::size_t l) HWY_ATTR { return most + poison.part[l / P::step]; });
  largest.store(norm.data());
}

template <class P>
HWY_FLATTEN void relative_squares(In error, In y0, In y1, In floor, Out sum) {
  sum[0] = 0;
  in_rows<P>(error.size(), [&]<class Q>(Q, std::size_t from, std::size_t to) HWY_ATTR {
    using V = typename Q::V;
    Row<Q> squares;
    for (std::size_t at = from; at < to; at += Q::width) {
      squares.update([&](V total, std::size_t l) HWY_ATTR {
        const V size = hn::Max(hn::Abs(Q::load(&y0[at + l])), hn::Abs(Q::load(&y1[at + l])));
        const V ratio = Q::load(&error[at + l]) / (Q::load(&floor[at + l]) + size);
        return hn::MulAdd(ratio, ratio, total);
      });
    }
    if constexpr (P::width == 1) {
      sum[0] += Q::sum(squares.part[0]);
    } else {
      squares.store(sum.data());
    }
  });
}

template <class P>
HWY_FLATTEN void one_norm(const Pattern& pattern, In values, Out scratch, Out norm) {
  for (std::size_t at = 0; at < scratch.size(); at += P::width) Row<P>().store(&scratch[at]);
  for (std::size_t k = 0; k < pattern.nonzeros(); ++k) {
    double* sum = &scratch[pattern.column[k] * P::width];
    for (std::size_t l = 0; l < P::width; l += P::step) {
      P::store(sum + l, P::load(sum + l) + hn::Abs(P::load(&values[k * P::width + l])));
    }
  }
  max_norm<P>(scratch, norm);
}

template <class P>
HWY_FLATTEN bool all_finite(In x) {
  bool finite = true;
  in_rows<P>(x.size(), [&]<class Q>(Q, std::size_t from, std::size_t to) HWY_ATTR {
    using V = typename Q::V;
    Row<Q> poison;
    for (std::size_t at = from; at < to; at += Q::width) {
      poison.update([&](V sum, std::size_t l)
                        HWY_ATTR { return hn::MulAdd(Q::load(&x[at + l]), Q::all(0), sum); });
    }
    V total = Q::all(0);
    for (const V part : poison.part) total = total + part;
    finite = finite && !Q::any(hn::IsNaN(total));
  });
  return finite;
}

template <class P>
HWY_FLATTEN void zero_if_not_finite(Out x) {
  in_rows<P>(x.size(), [&]<class Q>(Q, std::size_t from, std::size_t to) HWY_ATTR {
    for (std::size_t at = from; at < to; at += Q::step) {
      const auto value = Q::load(&x[at]);
      Q::store(&x[at], hn::IfThenElseZero(hn::Abs(value) < Q::all(infinity), value));
    }
  });
}

template <class P>
void install(Kernels& k) {
  k.combine = combine<P>;
  k.multiply = multiply<P>;
  k.max_norm = max_norm<P>;
  k.relative_squares = relative_squares<P>;
  k.all_finite = all_finite<P>;
  k.one_norm = one_norm<P>;
  k.zero_if_not_finite = zero_if_not_finite<P>;
}

void install_vector(Kernels& k) {
  k.width == 1 ? install<Single>(k) : install<Wide>(k);
}

}  // namespace
}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
STIFFBENCH_DISPATCH(install_vector)
#endif
