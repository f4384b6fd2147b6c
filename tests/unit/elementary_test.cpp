// The elementary functions on whole registers, against long double and against the C library.
#include <bit>
#include <numbers>
#include <random>

#include "expr/functions.hpp"
#include "helpers.hpp"

namespace stiffbench::test {
namespace {

/// In units in the last place. The derivative of exprel cancels a little, also in the plain version.
const std::map<std::string, double> allowed_ulps{
    {"exp", 1.6},   {"pow", 1.6},    {"log", 1.6},   {"sin", 1.6},  {"cos", 1.6},  {"cosh", 1.6},
    {"expm1", 2.7}, {"exprel", 2.7}, {"log1p", 2.7}, {"sinh", 2.7}, {"tanh", 2.7}, {"_exprel", 7}};

/// The second argument: exponents of both signs, some beyond the formula's range, or else the order 1.
double second(const std::string& name, std::size_t i) {
  return name == "pow" ? 17 * std::sin(static_cast<double>(i)) / static_cast<double>(1 + i % 3 * 10) : 1;
}

Array call_on(InstructionSet set, const std::string& name, const Array& x) {
  Array y(x.size());
  for (std::size_t i = 0; i < y.size(); ++i) y[i] = second(name, i);
  Array out(x.size());
  kernels_for(set, batch_width).call(*find_function(name), x, y, out);
  return out;
}

bool same_bits(double a, double b) {
  return std::bit_cast<std::uint64_t>(a) == std::bit_cast<std::uint64_t>(b) ||
         (std::isnan(a) && std::isnan(b));
}

/// Ordinary ones, ones of any size, and the doubles nearest to multiples of pi/2.
Array assorted_arguments() {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> uniform(-1, 1);
  Array x;
  for (int i = 0; i < 2000; ++i) {
    const long double angle =
        std::round(7e5 * std::pow(uniform(random), 5)) * std::numbers::pi_v<long double> / 2;
    x.insert(x.end(), {3 * uniform(random), 705 * uniform(random), static_cast<double>(angle),
                       uniform(random) * std::exp(700 * std::pow(uniform(random), 3))});
  }
  return x;
}

TEST(Elementary, AreAccurate) {
  const Array x = assorted_arguments();
  for (const auto& [name, allowed] : allowed_ulps) {
    for (const InstructionSet set : supported_instruction_sets()) {
      const Array got = call_on(set, name, x);
      for (std::size_t i = 0; i < x.size(); ++i) {
        const long double exact = functions()[*find_function(name)].extended(x[i], second(name, i));
        if (!(std::abs(exact) > 1e-300 && std::abs(exact) < 1e300)) continue;
        ASSERT_LE(std::abs(got[i] - exact), allowed * std::ldexp(epsilon, std::ilogb(exact)))
            << name << " at " << x[i] << " with " << name_of(set);
      }
    }
  }
}

TEST(Elementary, TreatSpecialArgumentsAsTheCLibraryDoes) {
  Array x;
  for (const double value : {0.0, 5e-324, 1e-310, 1e305, 1.7e308, infinity, not_a_number})
    x.insert(x.end(), {value, -value});
  x.insert(x.end(), {-1e22, -1e7});
  for (const auto& [name, allowed] : allowed_ulps) {
    for (const InstructionSet set : supported_instruction_sets()) {
      const Array got = call_on(set, name, x);
      for (std::size_t i = 0; i < x.size(); ++i) {
        EXPECT_TRUE(same_bits(got[i], functions()[*find_function(name)].plain(x[i], second(name, i))))
            << name << " at " << x[i] << " with " << name_of(set) << " is " << got[i];
      }
    }
  }
  const Array edges{709.7, 709.8, -708.5, -745, -746, 0, 0, 0};
  const Array got = call_on(chosen_instruction_set(), "exp", edges);
  for (std::size_t i = 0; i < edges.size(); ++i) EXPECT_EQ(got[i], std::exp(edges[i]));
}

TEST(Elementary, WholePowersAreExact) {
  const Array x{10, 3, -7, 0.1, 1, 6, 5, 1.5};
  Array out(x.size());
  kernels_for(chosen_instruction_set(), batch_width)
      .call(*find_function("pow"), x, Array{2, 7, 3, 1, 0.3, 0, 13, 4}, out);
  EXPECT_EQ(out, (Array{100, 2187, -343, 0.1, 1, 1, 1220703125, 5.0625}));
}

TEST(Elementary, DependOnTheirArgumentsAlone) {
  const Array x = assorted_arguments();
  for (const auto& [name, allowed] : allowed_ulps) {
    const Array expected = call_on(supported_instruction_sets().back(), name, x);
    for (const InstructionSet set : supported_instruction_sets()) {
      if (set == InstructionSet::portable) continue;
      const Array together = call_on(set, name, x);
      for (std::size_t i = 0; i < x.size(); i += 3) {
        double alone = x[i];
        const double other = second(name, i);
        kernels_for(set, 1).call(*find_function(name), {&alone, 1}, {&other, 1}, {&alone, 1});
        ASSERT_TRUE(same_bits(alone, expected[i]) && same_bits(together[i], expected[i]))
            << name << " at " << x[i];
      }
    }
  }
}

}  // namespace
}  // namespace stiffbench::test
