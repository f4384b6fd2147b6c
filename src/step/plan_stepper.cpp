#include "step/plan_stepper.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "linear/diagonal.hpp"
#include "linear/pseudo_inverse.hpp"

namespace stiffbench {
namespace {

class PlanStepper final : public Stepper {
 public:
  PlanStepper(Backend& backend, const Plan& plan, const StepperOptions& options)
      : backend_(backend),
        evaluator_(backend.make_evaluator()),
        stage_time_(backend.width()),
        held_h_(backend.width()),
        stretch_(backend.width()) {
    const bool divides = plan.uses(Operation::Kind::pseudo_inverse) || backend.divides_by_l();
    if (plan.uses_l()) l_.emplace(backend, options.jacobian, !divides);
    assign_storage(plan);
    std::vector<PhiArgument> arguments;
    for (std::size_t i = 1; i < plan.operations.size(); ++i) bind(plan.operations[i], vectors_[i], arguments);
    if (!arguments.empty())
      phi_ = l_->is_vector() ? make_diagonal_phi(backend, arguments) : backend.make_phi(arguments);
    if (plan.uses(Operation::Kind::pseudo_inverse)) pseudo_inverse_.emplace(backend);
    result_ = vectors_[plan.result];
    if (plan.error) error_ = vectors_[*plan.error];
    for (const VectorId term : plan.interpolant) interpolant_.emplace_back(vectors_[term]);
    step_tasks_ = std::max(plan.result, plan.error.value_or(0));
    if (writes_result_) result_task_ = plan.result - 1;
    finite_slopes_ = options.finite_slopes && backend.model().may_be_singular;
  }

  void step(const Batch& batch, Out y1, std::span<Status> status) override {
    for (const double** reader : readers_of_y_) *reader = batch.y.data();
    if (writes_result_) tasks_[result_task_].out = y1;
    for (auto& [power, values] : powers_) raise(batch.h, power, values);
    if (l_ && !l_->fixed()) {
      l_->update(*evaluator_, batch.t, batch.y);
      costs.jacobians += batch.count;
      prepare(batch.h, batch.count);
    } else if (l_ && !hold_steps(batch)) {
      prepare(held_h_, batch.count);
    }

    for (const Task& task : std::span(tasks_).first(step_tasks_)) execute(task, batch);
    batch_ = batch;

    if (!writes_result_) std::ranges::copy(result_.empty() ? batch.y : result_, y1.begin());
    std::ranges::fill(status, Status::ok);
    if (phi_) phi_->report(status);
    for (const auto& [g, system] : systems_) system->report(status);
    mark_not_finite(backend_, y1, status);
    // A failure stays with the phi functions and factors until they are made anew.
    if (l_ && l_->fixed()) lanes_prepared_ = std::ranges::max(status) == Status::ok ? lanes_prepared_ : 0;
  }

  [[nodiscard]] In error_estimate() const override { return error_; }
  [[nodiscard]] std::size_t interpolant_terms() const override { return interpolant_.size(); }

  void interpolant(Out q) override {
    for (const Task& task : std::span(tasks_).subspan(step_tasks_)) execute(task, batch_);
    for (std::size_t k = 0; k < interpolant_.size(); ++k)
      std::ranges::copy(interpolant_[k].empty() ? batch_.y : interpolant_[k], &q[k * batch_.y.size()]);
  }

  std::pair<double, LinearSystem*> factors() override {
    if (systems_.empty()) return {};
    return {systems_.rbegin()->first, systems_.rbegin()->second.get()};
  }

 private:
  /// An operation with its operands' addresses.
  struct Task {
    Operation::Kind kind;
    double number;
    Out out;
    std::vector<const double*> inputs = {};
    std::vector<Term> terms = {};
    std::size_t argument = 0;
    LinearSystem* system = nullptr;
  };

  void prepare(In h, std::size_t lanes) {
    if (finite_slopes_) backend_.kernels().zero_if_not_finite(l_->values());
    if (phi_) phi_->prepare(h, l_->values());
    for (auto& [g, system] : systems_) system->factor(h, l_->values());
    if (pseudo_inverse_) pseudo_inverse_->prepare(h.first(lanes), l_->values());
    costs.factorizations += (systems_.size() + (pseudo_inverse_ ? 1 : 0)) * lanes;
    lanes_prepared_ = lanes;
  }

  /// Whether what was prepared for a fixed L still serves. Even steps differ by the roundings of t. Such a
  /// step keeps the Z of the one before, and so is the scheme's exact step with L stretched by their ratio.
  bool hold_steps(const Batch& batch) {
    bool held = batch.count <= lanes_prepared_;
    for (std::size_t lane = 0; lane < batch.count; ++lane) {
      const double h = batch.h[lane];
      const double reach = std::abs(backend_.model().span[0]) + std::abs(batch.t[lane]) + std::abs(h);
      const bool same = std::abs(h - held_h_[lane]) <= std::min(8 * epsilon * reach, 1e-6 * std::abs(h));
      if (!same) held_h_[lane] = h;
      stretch_[lane] = h == 0 ? 1 : held_h_[lane] / h;
      held = held && same;
    }
    return held;
  }

  /// A vector's memory is reused after its last use, which keeps a step in the first-level cache.
  void assign_storage(const Plan& plan) {
    const std::size_t count = plan.operations.size();
    std::vector<std::size_t> last_use(count);
    for (std::size_t i = 0; i < count; ++i) {
      for (const auto& input : plan.operations[i].inputs) last_use[input.value_or(0)] = i;
      for (const PlanTerm& term : plan.operations[i].terms) last_use[term.vector] = i;
    }
    for (const VectorId term : plan.interpolant) last_use[term] = count;
    if (plan.error) last_use[*plan.error] = count;
    writes_result_ = plan.result > 0 && std::exchange(last_use[plan.result], count) == 0;
    std::vector<std::size_t> busy_until;
    vectors_.emplace_back();  // y is read where the caller has it
    for (std::size_t i = 1; i < count; ++i) {
      const auto slot = static_cast<std::size_t>(
          std::ranges::find_if(busy_until, [&](auto until) { return until < i; }) - busy_until.begin());
      if (slot == storage_.size()) {
        storage_.emplace_back(backend_.vector_size());
        busy_until.push_back(0);
      }
      busy_until[slot] = last_use[i];
      vectors_.emplace_back(storage_[slot]);
    }
  }

  void bind(const Operation& operation, Out out, std::vector<PhiArgument>& arguments) {
    Task& task = tasks_.emplace_back(Task{operation.kind, operation.number, out});
    for (const auto& input : operation.inputs)
      task.inputs.push_back(input ? vectors_[*input].data() : nullptr);
    for (const PlanTerm& term : operation.terms) {
      const double* factor =
          term.power == 0 ? nullptr : powers_.try_emplace(term.power, backend_.width()).first->second.data();
      task.terms.push_back({vectors_[term.vector].data(), term.coefficient, factor});
    }
    for (std::size_t i = 0; i < task.inputs.size(); ++i) {
      if (operation.inputs[i] == VectorId{0}) readers_of_y_.push_back(&task.inputs[i]);
    }
    for (std::size_t i = 0; i < task.terms.size(); ++i) {
      if (operation.terms[i].vector == 0) readers_of_y_.push_back(&task.terms[i].vector);
    }
    if (operation.kind == Operation::Kind::solve) {
      auto& system = systems_[operation.number];
      if (!system) {
        system = l_->is_vector() ? make_diagonal_system(backend_, operation.number)
                                 : backend_.make_system(operation.number * Matrix::identity(1));
      }
      task.system = system.get();
    }
    if (operation.kind == Operation::Kind::phi) {
      auto argument = std::ranges::find(arguments, operation.number, &PhiArgument::g);
      if (argument == arguments.end()) argument = arguments.insert(argument, {operation.number});
      argument->highest = std::max(argument->highest, operation.inputs.size() - 1);
      ++argument->actions;
      argument->lasting = l_->fixed();
      task.argument = static_cast<std::size_t>(argument - arguments.begin());
    }
  }

  static void raise(In h, int power, Out out) {
    std::ranges::copy(h, out.begin());
    for (int p = 1; p < std::abs(power); ++p)
      std::ranges::transform(out, h, out.begin(), std::multiplies<>());
    if (power < 0) std::ranges::transform(out, out.begin(), [](double x) { return 1 / x; });
  }

  void execute(const Task& task, const Batch& batch) {
    const Kernels& kernels = backend_.kernels();
    const auto input = [&] { return In(task.inputs[0], task.out.size()); };
    switch (task.kind) {
      case Operation::Kind::rhs:
        if (!backend_.model().autonomous)
          kernels.combine(std::array{Term{batch.t.data()}, Term{batch.h.data(), task.number}}, stage_time_);
        costs.rhs_evals += batch.count;
        return evaluator_->rhs(stage_time_, input(), task.out);
      case Operation::Kind::time_derivative:
        evaluator_->time_derivative(batch.t, batch.y, task.out);
        return finite_slopes_ ? kernels.zero_if_not_finite(task.out) : void();
      case Operation::Kind::multiply:
        costs.matvecs += batch.count;
        l_->multiply(input(), task.out);
        if (l_->fixed()) kernels.combine(std::array{Term{task.out.data(), 1, stretch_.data()}}, task.out);
        return;
      case Operation::Kind::phi: return phi_->apply(task.argument, task.inputs, task.out, costs);
      case Operation::Kind::solve:
        std::ranges::copy(input(), task.out.begin());
        return task.system->solve(task.out);
      case Operation::Kind::pseudo_inverse:
        costs.matvecs += batch.count;
        return pseudo_inverse_->apply(input(), task.out);
      default: return kernels.combine(task.terms, task.out);
    }
  }

  Backend& backend_;
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<Array> storage_;
  std::vector<Out> vectors_;
  std::vector<Task> tasks_;
  std::vector<const double**> readers_of_y_;
  std::map<int, Array> powers_;  // of h
  std::map<double, std::unique_ptr<LinearSystem>> systems_;
  std::unique_ptr<PhiFunctions> phi_;
  std::optional<PseudoInverse> pseudo_inverse_;
  std::optional<Linearisation> l_;
  Array stage_time_;
  // With a fixed L:
  Array held_h_;   // the steps for which the phi functions and factors were prepared
  Array stretch_;  // those over the present steps
  std::size_t lanes_prepared_ = 0;
  In result_;
  In error_;
  std::vector<In> interpolant_;
  Batch batch_;
  std::size_t step_tasks_ = 0;  // the rest are the interpolant's
  std::size_t result_task_ = 0;
  bool finite_slopes_ = false;
  bool writes_result_ = false;  // whether no task reads the result, which can then go straight into y1
};

}  // namespace

std::unique_ptr<Stepper> make_plan_stepper(Backend& backend, const Plan& plan,
                                           const StepperOptions& options) {
  return std::make_unique<PlanStepper>(backend, plan, options);
}

}  // namespace stiffbench
