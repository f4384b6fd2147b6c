// A sparse factorisation and its solve, written out as tapes so that they can become machine code.
#pragma once

#include <complex>

#include "expr/tape.hpp"
#include "lanes/elimination.hpp"
#include "support/array.hpp"

namespace stiffbench {

/// The registers that both tapes read, by lanes.
Array elimination_constants(std::complex<double> shift, std::size_t width);

/// Gives the bits of `factor_sparse`. The time is h, the inputs are the Jacobian, and the outputs the
/// factors.
Tape factor_tape(const Elimination& steps, bool complex);

/// Gives the bits of `solve_sparse`. The inputs are the factors, and the outputs are solved in place.
Tape solve_tape(const Elimination& steps, bool complex);

}  // namespace stiffbench
