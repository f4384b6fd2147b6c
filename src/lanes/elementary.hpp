// Highway includes this once per instruction set, so the guard toggles.
#if defined(STIFFBENCH_ELEMENTARY_TOGGLE) == defined(HWY_TARGET_TOGGLE)
#ifdef STIFFBENCH_ELEMENTARY_TOGGLE
#undef STIFFBENCH_ELEMENTARY_TOGGLE
#else
#define STIFFBENCH_ELEMENTARY_TOGGLE
#endif

#include "lanes/pack.hpp"

HWY_BEFORE_NAMESPACE();
namespace stiffbench::HWY_NAMESPACE {

/// out = one of `functions()` at x and y, for `count` values. `out` may be x or y. Unless `count` is 1, the
/// arrays must be padded to whole hardware vectors.
using Call = void (*)(std::size_t function, const double* x, const double* y, double* out, std::size_t count);

/// By function.
const Call* calls();

}  // namespace stiffbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
