#pragma once

// The models as a user would write them. Jacobians are by columns, and start out as zeros.

#include <array>
#include <cstddef>

namespace peers {

struct VanDerPol {
  static constexpr int size = 2;
  static void rhs(const double* y, double* f) {
    f[0] = y[1];
    f[1] = 1000 * (1 - y[0] * y[0]) * y[1] - y[0];
  }
  static void jacobian(const double* y, double* l) {
    l[1] = -2000 * y[0] * y[1] - 1;
    l[2] = 1;
    l[3] = 1000 * (1 - y[0] * y[0]);
  }
};

struct Robertson {
  static constexpr int size = 3;
  static void rhs(const double* y, double* f) {
    f[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
    f[2] = 3e7 * y[1] * y[1];
    f[1] = -f[0] - f[2];
  }
  static void jacobian(const double* y, double* l) {
    l[0] = -0.04;
    l[3] = 1e4 * y[2];
    l[5] = 6e7 * y[1];
    l[6] = 1e4 * y[1];
    for (int j = 0; j < 9; j += 3) l[j + 1] = -l[j] - l[j + 2];
  }
};

struct Hires {
  static constexpr int size = 8;
  static void rhs(const double* y, double* f) {
    const double r = 280 * y[5] * y[7];
    f[0] = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007;
    f[1] = 1.71 * y[0] - 8.75 * y[1];
    f[2] = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4];
    f[3] = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3];
    f[4] = -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6];
    f[5] = -r + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6];
    f[6] = r - 1.81 * y[6];
    f[7] = -f[6];
  }
  static void jacobian(const double* y, double* l) {
    const auto at = [&](int i, int j) -> double& { return l[i + size * j]; };
    at(0, 0) = -1.71, at(0, 1) = 0.43, at(0, 2) = 8.32;
    at(1, 0) = 1.71, at(1, 1) = -8.75;
    at(2, 2) = -10.03, at(2, 3) = 0.43, at(2, 4) = 0.035;
    at(3, 1) = 8.32, at(3, 2) = 1.71, at(3, 3) = -1.12;
    at(4, 4) = -1.745, at(4, 5) = 0.43, at(4, 6) = 0.43;
    at(5, 3) = 0.69, at(5, 4) = 1.71, at(5, 5) = -0.43 - 280 * y[7], at(5, 6) = 0.69, at(5, 7) = -280 * y[5];
    at(6, 5) = 280 * y[7], at(6, 6) = -1.81, at(6, 7) = 280 * y[5];
    for (int j = 5; j < size; ++j) at(7, j) = -at(6, j);
  }
};

/// The compiler unrolls the table into straight-line code. Species count from 1, and 0 is none.
struct Pollution {
  static constexpr int size = 20;
  struct Reaction {
    double k;
    int a, b;
    std::array<int, 3> products;
  };
  static constexpr std::array<Reaction, 25> reactions{{
      {0.35, 1, 0, {2, 3}},       {26.6, 2, 4, {1}},       {12300, 5, 2, {1, 6}},
      {8.6e-4, 7, 0, {5, 5, 8}},  {8.2e-4, 7, 0, {8}},     {15000, 7, 6, {5, 8}},
      {1.3e-4, 9, 0, {5, 8, 10}}, {24000, 9, 6, {11}},     {16500, 11, 2, {1, 10, 12}},
      {9000, 11, 1, {13}},        {0.022, 13, 0, {1, 11}}, {12000, 10, 2, {1, 14}},
      {1.88, 14, 0, {5, 7}},      {16300, 1, 6, {15}},     {4.8e6, 3, 0, {4}},
      {3.5e-4, 4, 0, {16}},       {0.0175, 4, 0, {3}},     {1e8, 16, 0, {6, 6}},
      {4.44e11, 16, 0, {3}},      {1240, 17, 6, {5, 18}},  {2.1, 19, 0, {2}},
      {5.78, 19, 0, {1, 3}},      {0.0474, 1, 4, {19}},    {1780, 19, 1, {20}},
      {3.12, 20, 0, {1, 19}},
  }};

  [[gnu::always_inline]] static void spread(const Reaction& r, double rate, double* out) {
    out[r.a - 1] -= rate;
    if (r.b != 0) out[r.b - 1] -= rate;
#pragma GCC unroll 3
    for (const int product : r.products) {
      if (product != 0) out[product - 1] += rate;
    }
  }
  static void rhs(const double* __restrict y, double* __restrict f) {
    for (int i = 0; i < size; ++i) f[i] = 0;
#pragma GCC unroll 25
    for (const Reaction& r : reactions) spread(r, r.k * y[r.a - 1] * (r.b != 0 ? y[r.b - 1] : 1), f);
  }
  static void jacobian(const double* __restrict y, double* __restrict l) {
#pragma GCC unroll 25
    for (const Reaction& r : reactions) {
      spread(r, r.k * (r.b != 0 ? y[r.b - 1] : 1), l + size * (r.a - 1));
      if (r.b != 0) spread(r, r.k * y[r.a - 1], l + size * (r.b - 1));
    }
  }
};

}  // namespace peers
