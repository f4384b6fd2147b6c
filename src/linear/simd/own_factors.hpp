// Our own factorisations of I - shift h L, with pivots on the diagonal in an order that is fixed for a model.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

bool has_sparse_factors(const Model& model);

/// For Newton's method, which corrects the errors that a small pivot brings.
std::unique_ptr<LinearSystem> make_unpivoted_system(const Backend& backend, std::complex<double> shift);

/// For a solve that is part of the result. A lane whose pivots grow gets a system from `pivoted`, which has
/// one lane.
std::unique_ptr<LinearSystem> make_checked_system(const Backend& backend, double shift,
                                                  std::function<std::unique_ptr<LinearSystem>()> pivoted);

// The rest is for one lane.

/// Whether the factors stay so sparse, or the model is so small, that a library would not be faster.
bool own_factors_pay(const Model& model);

NewtonWork own_newton_work(const Model& model);

}  // namespace stiffbench
