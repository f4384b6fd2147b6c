// A sparse factorisation and its solve, written out as tapes so that they can become machine code.
#pragma once

#include "expr/tape.hpp"
#include "lanes/elimination.hpp"

namespace stiffbench {

/// The registers that both tapes read.
inline constexpr std::array<double, 2> elimination_constants{0, 1};

/// Gives the bits of `factor_sparse`. The time's rows are h, the shift's real part and minus its imaginary
/// part. The inputs are the Jacobian, and the outputs the factors.
Tape factor_tape(const Elimination& steps, bool complex);

/// Gives the bits of `solve_sparse`. The inputs are the factors, and the outputs are solved in place.
Tape solve_tape(const Elimination& steps, bool complex);

}  // namespace stiffbench
