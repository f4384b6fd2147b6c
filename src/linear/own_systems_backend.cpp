#include "linear/own_systems_backend.hpp"

#include "linear/library.hpp"
#include "linear/simd/own_factors.hpp"

namespace stiffbench {
namespace {

class OwnSystemsBackend final : public Backend {
 public:
  explicit OwnSystemsBackend(std::unique_ptr<Backend> library)
      : Backend(library->model(), library->kernels()), library_(std::move(library)) {}

  std::unique_ptr<LinearSystem> make_system(const Matrix& c) override {
    const auto pivoted = [this, c] { return library_->make_system(c); };
    return c.rows() > 1 ? pivoted() : make_checked_system(*this, c(0, 0), pivoted);
  }
  std::unique_ptr<LinearSystem> make_newton_system(std::complex<double> shift) override {
    return make_unpivoted_system(*this, shift);
  }
  [[nodiscard]] std::optional<NewtonWork> newton_work() const override { return own_newton_work(model()); }
  std::unique_ptr<PhiFunctions> make_phi(std::vector<PhiArgument> arguments) override {
    return library_->make_phi(std::move(arguments));
  }
  [[nodiscard]] bool allows_full_matrices() const override { return library_->allows_full_matrices(); }
  [[nodiscard]] bool divides_by_l() const override { return library_->divides_by_l(); }

 private:
  std::unique_ptr<Backend> library_;
};

}  // namespace

bool own_systems_pay(const Model& model, const BackendOptions& options) {
  // A field fills in, and whoever sets PETSc's options wants its solvers.
  return options.kind == BackendOptions::Kind::automatic && !model.space && model.group().alone() &&
         !model.library->has_options() && own_factors_pay(model);
}

std::unique_ptr<Backend> make_own_systems_backend(std::unique_ptr<Backend> library) {
  return std::make_unique<OwnSystemsBackend>(std::move(library));
}

}  // namespace stiffbench
