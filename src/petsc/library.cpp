#include "petsc/library.hpp"

#include "linear/library.hpp"
#include "petsc/dense/dense.hpp"
#include "petsc/krylov/krylov.hpp"
#include "petsc/lapack.hpp"
#include "petsc/petsc_options.hpp"

namespace stiffbench {
namespace {

class PetscLibrary final : public BackendLibrary {
 public:
  [[nodiscard]] std::unique_ptr<Backend> make_dense(const Model& model,
                                                    const BackendOptions& options) const override {
    return make_dense_backend(model, options);
  }
  [[nodiscard]] std::unique_ptr<Backend> make_krylov(const Model& model,
                                                     const BackendOptions& options) const override {
    return make_krylov_backend(model, options);
  }
  [[nodiscard]] bool has_options() const override { return !solver_options_in_force().empty(); }
  [[nodiscard]] SingularSystem singular_system(Matrix a) const override {
    return lapack::singular_system(std::move(a));
  }
};

const PetscLibrary petsc_library{};

}  // namespace

Model load_with_petsc(const Source& source, const Overrides& overrides, const Group& group) {
  return load_model(source, overrides, group, &petsc_library);
}

Model load_with_petsc(const FunctionModel& given) {
  Model model = load_model(given);
  model.library = &petsc_library;
  return model;
}

}  // namespace stiffbench
