#pragma once

#include <array>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace peers {

/// Pair after pair, with the states of each together.
struct Pairs {
  std::vector<double> t, h, y;
};
using Steps = std::function<void(const Pairs&, std::vector<double>& y1)>;

/// One pair at a time with fixed-size Eigen and hand-coded functions: vanderpol, hires, robertson or
/// pollution.
Steps eigen_steps(const std::string& model, const std::string& scheme);

/// An autonomous model whose size is known only at run time. The Jacobian is by columns, and starts out as
/// zeros.
struct Functions {
  std::size_t size;
  std::function<void(const double* y, double* f)> rhs;
  std::function<void(const double* y, double* l)> jacobian;
};
Steps eigen_steps(const Functions& model, const std::string& scheme);

/// exp(Z) y, with Z by columns.
std::array<double, 3> eigen_exponential(std::span<const double, 9> z, std::span<const double, 3> y);

}  // namespace peers
