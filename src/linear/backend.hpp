// What a back end gives a scheme: linear systems, phi functions and the model, for one pair or a batch of
// them.
#pragma once

#include <complex>
#include <memory>
#include <string>

#include "model/model.hpp"

namespace stiffbench {

/// The numbers are those of the result files.
enum class Status : std::uint8_t {
  ok,
  not_finite,
  newton_failed,
  krylov_failed,
  singular,
  no_reference,
  event
};

const char* describe(Status status);

struct Costs {
  std::uint64_t rhs_evals = 0;
  std::uint64_t factorizations = 0;
  std::uint64_t matvecs = 0;
  std::uint64_t newton_iterations = 0;
  std::uint64_t jacobians = 0;

  Costs& operator+=(const Costs& other);
};

/// The matrix with blocks I - c_ij h L_j. A solve that fails leaves NaN or infinity in its lane.
class LinearSystem {
 public:
  virtual ~LinearSystem() = default;
  /// `jacobians` holds one L for all block columns, or one for each.
  virtual void factor(In h, In jacobians) = 0;
  virtual void solve(Out x) = 0;
  /// Marks the lanes that have failed since `factor`.
  virtual void report(std::span<Status> /*status*/) const {}
};

/// What the parts of Newton's method cost on one lane, in scalar operations. The matrix is real.
struct NewtonWork {
  double rhs;
  double jacobian;
  double factor;
  double solve;
};

/// How a scheme uses the phi functions of g Z.
struct PhiArgument {
  double g = 1;
  std::size_t highest = 0;
  std::size_t actions = 0;  // in one step
  /// Whether one `prepare` may serve many steps.
  bool lasting = false;
};

class PhiFunctions {
 public:
  virtual ~PhiFunctions() = default;
  /// Sets Z = h L. Both stay alive until the next call.
  virtual void prepare(In h, In jacobian) = 0;
  /// out = the sum of phi_k(g Z) w[k] over the w[k] that are not null. `argument` counts those given at
  /// creation.
  virtual void apply(std::size_t argument, std::span<const double* const> w, Out out, Costs& costs) = 0;
  virtual void report(std::span<Status> /*status*/) const {}
};

/// What the sparse linear systems are for, which decides where they are solved by iteration.
enum class SolverRole {
  schemes,
  /// Adaptive runs of Radau IIA, one at a time.
  reference,
  /// The same for states of such different sizes that no one norm serves. It never iterates.
  direct_reference
};

struct BackendOptions {
  enum class Kind { automatic, simd, dense, krylov };
  enum class Krylov { automatic, mfn, shift_invert };
  Kind kind = Kind::automatic;
  bool pseudo_inverse = false;
  Krylov krylov = Krylov::automatic;
  double krylov_tolerance = 1e-12;
  InstructionSet set = chosen_instruction_set();
  /// Of the PETSc options that its linear solvers obey.
  std::string petsc_prefix = {};
  SolverRole role = SolverRole::schemes;
};

// In the order of the enumerations.
inline const std::vector<std::string> backend_names{"auto", "simd", "dense", "krylov"};
inline const std::vector<std::string> krylov_names{"auto", "mfn", "shift-invert"};

/// The linear algebra for one model. Everything above it, from plans to Newton's method, is written once.
class Backend {
 public:
  Backend(const Model& model, const Kernels& kernels);
  virtual ~Backend() = default;

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Kernels& kernels() const { return kernels_; }
  [[nodiscard]] std::size_t width() const { return kernels_.width; }
  /// The doubles in a vector, and in a Jacobian, over all lanes.
  [[nodiscard]] std::size_t vector_size() const { return model_.size() * width(); }
  [[nodiscard]] std::size_t jacobian_size() const { return model_.pattern.nonzeros() * width(); }
  /// It follows `held`.
  [[nodiscard]] std::unique_ptr<Evaluator> make_evaluator() const;
  /// What f takes as given during a step, by lanes: the branch of each switch or NaN, and then the slots.
  Out held() { return held_; }
  Out branches() { return held().first(model_.switches.size() * width()); }
  /// Sets one lane's branches, and its slots if they follow. No values free its branches.
  void hold(std::size_t lane, In values);

  /// Whose initial Jacobian or linear part a fixed L is. It is the model, until another is chosen.
  [[nodiscard]] const Member& owner_of_l() const { return *owner_of_l_; }
  void take_l_from(const Member& member) { owner_of_l_ = &member; }

  virtual std::unique_ptr<LinearSystem> make_system(const Matrix& c) = 0;
  /// I - shift h L, on real and then imaginary parts if the shift is complex. It may trade accuracy for
  /// speed.
  virtual std::unique_ptr<LinearSystem> make_newton_system(std::complex<double> shift);
  /// Empty if a library does that work.
  [[nodiscard]] virtual std::optional<NewtonWork> newton_work() const { return std::nullopt; }
  virtual std::unique_ptr<PhiFunctions> make_phi(std::vector<PhiArgument> arguments) = 0;
  /// Whether a full n-by-n matrix is affordable, as a pseudo-inverse needs.
  [[nodiscard]] virtual bool allows_full_matrices() const { return true; }
  /// Whether `make_phi` divides by L, as --phi pinv asks.
  [[nodiscard]] virtual bool divides_by_l() const { return false; }
  /// The same back end with one lane.
  virtual Backend& single() { return *this; }

 private:
  const Model& model_;
  const Kernels& kernels_;
  Array held_;
  const Member* owner_of_l_ = &model_;
};

/// The model's initial state in every lane.
Array initial_state(const Backend& backend);
/// The Jacobian at the start of `owner_of_l`.
Array initial_jacobian(const Backend& backend);

/// A crossover, measured as docs/performance.md describes.
inline constexpr std::size_t simd_wins_up_to = 150;

/// What `automatic` means for this model. Refuses a back end that cannot hold it, or that its library lacks.
BackendOptions::Kind choose_backend(const Model& model, const BackendOptions& options);

inline bool on_krylov(const Model& model, const BackendOptions& options) {
  return choose_backend(model, options) == BackendOptions::Kind::krylov;
}

/// `batched` asks for a full batch of lanes, which only simd has. The model must outlive the back end.
std::unique_ptr<Backend> make_backend(const Model& model, const BackendOptions& options, bool batched);

}  // namespace stiffbench
