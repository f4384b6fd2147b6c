// Fast paths against the plain ones: machine code, and one lane's kernels across the states and own factors.
#include <bit>
#include <random>
#include <utility>

#include "expr/functions.hpp"
#include "helpers.hpp"
#include "lanes/elimination_tapes.hpp"
#include "lanes/machine_code.hpp"

namespace stiffbench::test {
namespace {

class OneLane : public testing::Test {
 protected:
  std::size_t below(std::size_t end) { return random_() % end; }
  Array numbers(std::size_t count) {
    Array values(count);
    for (double& value : values) value = std::uniform_real_distribution(-2.0, 2.0)(random_);
    return values;
  }

  Pattern pattern(std::size_t n, std::size_t percent) {
    Pattern result;
    for (std::size_t i = 0; i < n; ++i) {
      for (std::uint32_t j = 0; j < n; ++j) {
        if (below(100) < percent) result.column.push_back(j);
      }
      result.end_row();
    }
    return result;
  }

  static Model model_with(const Pattern& pattern) {
    Model model;
    model.initial.resize(pattern.size());
    model.pattern = pattern;
    return model;
  }

  /// Any NaN is as good as another.
  static std::vector<std::uint64_t> bits(In values) {
    std::vector<std::uint64_t> all;
    for (const double value : values)
      all.push_back(std::bit_cast<std::uint64_t>(std::isnan(value) ? not_a_number : value));
    return all;
  }

 private:
  std::mt19937 random_{7};  // NOLINT(cert-msc32-c,cert-msc51-cpp)
};

class Assembled : public OneLane, public testing::WithParamInterface<std::size_t> {
 protected:
  void SetUp() override {
    if (!assemble({}, kernels)) GTEST_SKIP() << "there is no machine code on this system";
  }

  /// Far more values live at once than there are registers.
  Tape random_tape(std::size_t inputs, std::size_t operations, std::size_t outputs) {
    Graph graph;
    std::vector<NodeId> nodes{graph.constant(0.75), graph.constant(-3)};
    for (std::size_t i = 0; i <= inputs; ++i) nodes.push_back(graph.input(i));
    const std::uint32_t list = graph.add_list({-1, 0, 0.5, 2});
    const auto any = [&] { return nodes[below(2) == 0 ? nodes.size() - 1 - below(3) : below(nodes.size())]; };
    const auto one_of = [&](const std::vector<Op>& ops) { return ops[below(ops.size())]; };
    const auto operation = [&] {
      const NodeId a = any();
      const NodeId b = any();
      const auto function = static_cast<std::uint32_t>(below(functions().size()));
      switch (below(16)) {
        case 0: return graph.make(one_of({Op::negate, Op::abs, Op::sqrt}), {a});
        case 1: return graph.make(one_of({Op::less, Op::less_equal, Op::equal}), {a, b});
        case 2: return graph.make(Op::select, {a, b, any()});
        case 3: return graph.make(one_of({Op::locate, Op::lookup}), {a}, list);
        case 4:
          if (functions()[function].jumps || functions()[function].name.starts_with('_')) return a;
          return graph.make(Op::call, {a, functions()[function].arguments == 2 ? b : a}, function);
        case 5: return graph.make(one_of({Op::divide, Op::multiply_strong}), {a, b});
        case 6:
        case 7: return graph.make(one_of({Op::add, Op::subtract}), {graph.make(Op::multiply, {a, b}), any()});
        case 8: return graph.make(Op::subtract, {any(), graph.make(Op::multiply, {a, b})});
        default: return graph.make(one_of({Op::add, Op::subtract, Op::multiply}), {a, b});
      }
    };
    for (std::size_t i = 0; i < operations; ++i) nodes.push_back(operation());
    std::vector<NodeId> roots(outputs);
    std::ranges::generate(roots, any);
    return compile(graph, roots);
  }

  const std::size_t width = GetParam();
  const Kernels& kernels = kernels_for(chosen_instruction_set(), width);
};

INSTANTIATE_TEST_SUITE_P(Widths, Assembled, testing::Values(1, batch_width));

TEST_P(Assembled, TapesGiveTheInterpretersBits) {
  std::size_t finite = 0;
  for (std::size_t trial = 0; trial < 200; ++trial) {
    const Tape tape = random_tape(12, 5 + trial, 40);
    const auto code = assemble(tape, kernels);
    Array scratch;
    Array registers(tape.registers * width);
    for (std::size_t at = 0; at < tape.constants.size() * width; ++at)
      registers[at] = tape.constants[at / width].hi;
    for (const double special : {1.0, 0.0, -0.0, infinity, not_a_number}) {
      const Array t = numbers(width);
      Array inputs = numbers(12 * width);
      inputs[below(inputs.size())] = special;
      Array expected(40 * width);
      Array found(40 * width);
      code->run(kernels, registers, t, inputs, found, scratch);
      kernels.run(tape, registers, t, inputs, expected);
      ASSERT_EQ(bits(found), bits(expected)) << trial;
      finite +=
          static_cast<std::size_t>(std::ranges::count_if(found, [](double x) { return std::isnormal(x); }));
    }
  }
  EXPECT_GT(finite, 200 * 5 * 40 * width / 3);
}

TEST_P(Assembled, EliminationsGiveTheKernelsBits) {
  for (const std::size_t n : {1U, 2U, 7U, width == 1 ? 40U : 8U}) {
    for (const std::complex<double> shift : {std::complex(0.3), {0.2, -0.4}}) {
      const Pattern sparse = pattern(n, n < 8 ? 50 : 10);
      const Elimination steps(sparse);
      const bool complex = shift.imag() != 0;
      const Array jacobian = numbers(sparse.nonzeros() * width);
      const Array h = numbers(width);
      const Array constants = elimination_constants(shift, width);
      Array expected(steps.entries * (complex ? 2 : 1) * width);
      Array factors = expected;
      Array scratch;
      kernels.factor_sparse(steps, shift, h, jacobian, expected);
      assemble(factor_tape(steps, complex), kernels)->run(kernels, constants, h, jacobian, factors, scratch);
      EXPECT_EQ(bits(factors), bits(expected));

      Array x = expected = numbers(n * (complex ? 2 : 1) * width);
      kernels.solve_sparse(steps, complex, factors, expected);
      assemble(solve_tape(steps, complex), kernels)->run(kernels, constants, {}, factors, x, scratch);
      EXPECT_EQ(bits(x), bits(expected));
    }
  }
}

TEST_F(OneLane, FactorsSolveTheirSystemWhetherOrNotItFillsIn) {
  for (const auto& [n, percent] : {std::pair{16U, 100U}, {37U, 60U}, {37U, 4U}}) {
    const Model model = model_with(pattern(n, percent));
    const Array jacobian = numbers(model.pattern.nonzeros());
    for (const std::complex<double> shift : {std::complex(0.3), {0.2, -0.4}}) {
      const std::size_t parts = shift.imag() != 0 ? 2 : 1;
      const Array x = numbers(parts * n);
      Array b = x;
      model.pattern.for_each([&, size = n](std::size_t i, std::size_t j, std::size_t k) {
        const auto term = 0.25 * jacobian[k] * shift * std::complex(x[j], parts == 2 ? x[size + j] : 0);
        b[i] -= term.real();
        if (parts == 2) b[size + i] -= term.imag();
      });
      std::map<InstructionSet, Array> found;
      for (const InstructionSet set : supported_instruction_sets()) {
        const auto backend = make_backend(model, {.kind = Kind::simd, .set = set}, false);
        const auto system = backend->make_newton_system(shift);
        system->factor(std::array{0.25}, jacobian);
        system->solve(found[set] = b);
        EXPECT_LE(distance(found[set], x), 1e-13) << n << " " << name_of(set);
      }
      if (found.size() < 3) continue;
      EXPECT_EQ(bits(found[InstructionSet::avx2]), bits(found[InstructionSet::avx512]));
    }
  }
}

TEST_F(OneLane, ASmallPivotIsNotTaken) {
  const Model model = model_with(pattern(2, 100));
  const auto backend = make_backend(model, {}, false);
  const auto system = backend->make_system(Matrix::identity(1));
  const auto solve = [&](const Vector& l, Vector x) {
    Status status = Status::ok;
    system->factor(std::array{1.0}, l);
    system->solve(x);
    system->report({&status, 1});
    return status == Status::singular ? Vector() : x;
  };
  // I - L = [e 1; 1 1], which without an exchange of rows loses the digits of 1/e.
  for (const double e : {0.0, 0x1p-40, 0.5})
    EXPECT_LE(distance(solve({1 - e, -1, -1, 0}, {e / 3 + 0.7, 1.0 / 3 + 0.7}), Vector{1.0 / 3, 0.7}), 1e-15)
        << e;
  EXPECT_THAT(solve({0, -1, -1, 0}, {1, 2}), testing::IsEmpty());
}

TEST_F(OneLane, ANewtonIterationAcrossTheStatesIsThatOfABatch) {
  for (const InstructionSet set : supported_instruction_sets()) {
    for (std::size_t n = 1; n <= 9; ++n) {
      StageMatrices matrices{Matrix(3, 3), {}, Matrix(3, 3), Matrix(3, 3)};
      for (Matrix* matrix : {&matrices.a, &matrices.t, &matrices.t_inverse}) {
        for (std::size_t k = 0; k < 9; ++k) (*matrix)(k / 3, k % 3) = numbers(1)[0];
      }
      const Array y = numbers(n);
      const Array start = numbers(3 * n);
      Array f = numbers(3 * n);
      const auto iterate = [&](std::size_t width) {
        const auto spread = [&](In values) {
          Array lanes;
          for (const double value : values) lanes.insert(lanes.end(), width, value);
          return lanes;
        };
        const Kernels& kernels = kernels_for(set, width);
        const Array h(width, 0.3);
        Array z = spread(start);
        Array x(z.size());
        Array u(z.size());
        Correction size{h, h, h};
        kernels.residual(matrices, h, spread(f), z, {}, x);
        kernels.correct(matrices, x, spread(y), h, h, z, u, size);
        kernels.combine(std::array{Term{z.data(), 0.7, h.data()}, Term{u.data()}}, u);
        Vector first_lane{size.relative[0], size.absolute[0], kernels.all_finite(u) ? size.state[0] : -1};
        for (std::size_t at = 0; at < u.size(); at += width) first_lane.push_back(u[at]);
        return bits(first_lane);
      };
      EXPECT_EQ(iterate(1), iterate(batch_width)) << n;
      for (std::size_t i = 0; i < n; ++i) {
        const double kept = std::exchange(f[i], not_a_number);
        EXPECT_EQ(iterate(1), iterate(batch_width)) << n << " with NaN in " << i;
        f[i] = kept;
      }
    }
  }
}

}  // namespace
}  // namespace stiffbench::test
