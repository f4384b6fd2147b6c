// The table of vectorised routines. Each works on many pairs at once, one in each lane.
#pragma once

// Everything that depends on the instruction set, as one table of functions.
//
// Data is laid out by lanes: a scalar is `width` doubles, one for each pair, and a vector of n states is n
// such rows. No kernel lets one lane change a bit of another.

#include <cstdint>
#include <string>
#include <vector>

#include "expr/tape.hpp"
#include "lanes/elimination.hpp"
#include "lanes/exponential_shape.hpp"
#include "support/array.hpp"
#include "support/matrix.hpp"
#include "support/pattern.hpp"

namespace stiffbench {

/// Several hardware vectors, so that the cost of reading an instruction or an index is shared among them.
inline constexpr std::size_t batch_width = 32;
inline constexpr std::size_t highest_phi = 6;
inline constexpr std::size_t most_coupled_stages = 12;

enum class InstructionSet { portable, avx2, avx512 };

/// coefficient * factor * vector, where `factor` is a scalar by lanes or null for 1.
struct Term {
  const double* vector;
  double coefficient = 1;
  const double* factor = nullptr;
};

/// Coupled stages Z = known + h A f(y + Z), and the real basis T in which A is block diagonal.
struct StageMatrices {
  Matrix a;
  Matrix a_low;  // the trailing halves of A's entries, for the reference
  Matrix t;
  Matrix t_inverse;
};

/// The size of a Newton correction in each lane; NaN if it is not finite.
struct Correction {
  Array relative;  // the largest change of a state against that state plus a floor
  Array absolute;  // the largest change
  Array state;     // the largest state
};

/// Where Newton's method stops if it is to leave nothing but rounding. Sizes are relative.
struct RoundingLevel {
  /// A correction below this is rounding.
  double resolution;
  /// What may be left, as the rate of convergence predicts it.
  double remainder;
  /// It gives up at a slower rate, or after so many iterations.
  double slowest_rate;
  int most_iterations;
  /// Having given up, it has still converged if no change exceeds this fraction of the largest state.
  double cancellation;
};

/// The factors of one dense matrix per lane.
struct DenseFactors {
  std::size_t size = 0;
  Array entries;   // by rows
  Array swaps;     // 1 where row i was exchanged with row k < i
  Array singular;  // 1 in lanes with a zero pivot
};

/// The factors of one real or complex matrix that fills in, with pivots on the diagonal.
struct FilledFactors {
  std::size_t size = 0;
  bool complex = false;
  /// By columns, each with its real and then its imaginary parts. The diagonal holds reciprocals.
  Array entries;
  Array work;  // two columns

  /// The parts are padded to whole vectors.
  [[nodiscard]] std::size_t part_length() const { return 8 * divide_up(size, 8); }
  [[nodiscard]] std::size_t column_length() const { return (complex ? 2 : 1) * part_length(); }
};

/// What the phi functions of A, A/2, A/4, ... share: F = exp - I of A scaled down and doubled back, made on
/// demand.
struct PhiChain {
  const Pattern* pattern = nullptr;
  /// Above 1 for a tangent system whose blocks follow each other. The norm is then that of the first alone.
  std::size_t blocks = 1;
  In jacobian;
  In jacobian_norm;
  In h;
  double g = 1;                            // A = g h L
  bool reused = false;                     // whether more than one action needs the levels
  std::vector<std::vector<Array>> levels;  // by hardware vector
  std::vector<std::size_t> depth;          // how many are up to date
  Array scratch;
};

/// The same for one lane of a large model. Pointers are to that lane, in data that is laid out by lanes.
struct DoublingChain {
  const ExponentialShape* shape = nullptr;
  const double* jacobian = nullptr;
  double scale = 0;         // A = scale L
  double norm = 0;          // of A, or its power norm
  std::size_t highest = 0;  // among the phi functions of all actions
  std::size_t steps = 2;    // with a vector, which replace the last doublings; a power of two
  bool reused = false;
  std::size_t depth = 0;  // how many levels are up to date
  std::vector<Array> matrices;
  Array scratch;
};

struct Kernels {
  InstructionSet set;
  std::size_t width;

  /// `registers` must already hold the tape's constants. The outputs must not overlap the inputs.
  void (*run)(const Tape&, Out registers, In t, In inputs, Out outputs);
  void (*run_precise)(const Tape&, PreciseOut registers, PreciseIn t, PreciseIn inputs, PreciseOut outputs);
  /// One of `functions()` on contiguous values, with the bits of `run`. Unless there is just one value, the
  /// arrays must have room up to a multiple of 8. `y` is read by functions of one argument too.
  void (*call)(std::size_t function, In x, In y, Out out);

  /// `out` may be one of the terms.
  void (*combine)(std::span<const Term>, Out out);
  void (*multiply)(const Pattern&, In values, In x, Out out);
  void (*one_norm)(const Pattern&, In values, Out scratch, Out norm);
  /// NaN in lanes with any entry that is not finite.
  void (*max_norm)(In x, Out norm);
  /// The sum of the squares of error / (floor + the larger of |y0| and |y1|).
  void (*relative_squares)(In error, In y0, In y1, In floor, Out sum);
  bool (*all_finite)(In x);
  void (*zero_if_not_finite)(Out x);

  /// out = inv(T) (known + h A f - z). `known` may be empty, and one stage of `f` may stand for all.
  void (*residual)(const StageMatrices&, In h, In f, In z, In known, Out out);
  /// z += T x and u = y + z, in lanes where `active` is not 0. `floor` is by lane, or a whole vector.
  void (*correct)(const StageMatrices&, In x, In y, In active, In floor, Out z, Out u, Correction&);
  /// Clears `active` in the lanes that have reached rounding level or stopped making progress, sets
  /// `converged` in the former, and returns how many are left. `previous` holds the last relative correction.
  double (*judge)(const RoundingLevel&, const Correction&, int iteration, Out previous, Out active,
                  Out converged);
  void (*residual_precise)(const StageMatrices&, PreciseIn h, PreciseIn f, PreciseIn z, Out out);
  void (*correct_precise)(const StageMatrices&, In x, PreciseIn y, In active, In floor, PreciseOut z,
                          PreciseOut u, Correction&);

  /// I - shift h L, without pivoting. With a complex shift, factors and x hold the real parts, then the
  /// imaginary.
  void (*factor_sparse)(const Elimination&, std::complex<double> shift, In h, In jacobian, Out factors);
  void (*solve_sparse)(const Elimination&, bool complex, In factors, Out x);
  /// In place, with partial pivoting in each lane.
  void (*factor_dense)(DenseFactors&);
  void (*solve_dense)(const DenseFactors&, Out x);
  /// In place, for one lane at any width. A complex x holds the real parts, then the imaginary.
  void (*factor_filled)(FilledFactors&);
  void (*solve_filled)(FilledFactors&, Out x);

  /// out = sum of phi_k(fraction A) w[k] over the w[k] that are not null, where `fraction` is 1, 1/2, 1/4,
  /// ... Returns the number of matrix-vector products, summed over the lanes.
  double (*phi_action)(PhiChain&, double fraction, std::span<const double* const> w, Out out);
  /// The same in one lane, where the norm of fraction A is finite and about 2 or more.
  std::size_t (*phi_by_doubling)(DoublingChain&, double fraction, std::span<const double* const> w,
                                 double* out);
  ExponentialShape (*exponential_shape)(const Pattern&);
  /// A bound with |L^k| <= bound^k in the 1-norm for all k >= 12. Bad scaling inflates it far less than it
  /// does `norm`, which is that of L. `scratch` has room for four vectors.
  void (*power_norm)(const Pattern&, In values, In norm, Out scratch, Out bound);
};

/// `width` is 1 or `batch_width`.
const Kernels& kernels_for(InstructionSet set, std::size_t width);

/// What this processor runs, the best last.
std::vector<InstructionSet> supported_instruction_sets();

/// The best one, unless the environment variable STIFFBENCH_SIMD names another.
InstructionSet chosen_instruction_set();

/// While it lives, `chosen_instruction_set` gives this thread none above `highest`.
class InstructionSetLimit {
 public:
  explicit InstructionSetLimit(InstructionSet highest);
  InstructionSetLimit(const InstructionSetLimit&) = delete;
  InstructionSetLimit& operator=(const InstructionSetLimit&) = delete;
  ~InstructionSetLimit();

 private:
  InstructionSet outer_;
};

std::string name_of(InstructionSet set);

}  // namespace stiffbench
