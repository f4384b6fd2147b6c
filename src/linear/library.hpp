// What a program adds to the core's own linear algebra.
#pragma once

#include "linear/backend.hpp"

namespace stiffbench {

/// A model is given one when it is loaded. Without it, the simd back end does all the work.
class BackendLibrary {
 public:
  virtual ~BackendLibrary() = default;
  [[nodiscard]] virtual std::unique_ptr<Backend> make_dense(const Model&, const BackendOptions&) const = 0;
  [[nodiscard]] virtual std::unique_ptr<Backend> make_krylov(const Model&, const BackendOptions&) const = 0;
  /// Whether the user has given its solvers any options.
  [[nodiscard]] virtual bool has_options() const = 0;
  [[nodiscard]] virtual SingularSystem singular_system(Matrix a) const = 0;
};

/// A full matrix with more rows takes gigabytes, with the others that its use needs.
inline constexpr std::size_t largest_full_matrix = 4000;

/// Refuses `work` on a model that has no library, which the core's own back end cannot do.
void require_library(const Model& model, std::string_view work);

}  // namespace stiffbench
