// The vectors and the Jacobian of a tangent system, taken apart.
#pragma once

#include "model/tangent.hpp"

namespace stiffbench {

/// The Jacobian has L in each block of its diagonal, and a coupling K_j = dL/dp_j in each later block of its
/// first column. Nothing else is nonzero.
class TangentBlocks {
 public:
  struct Part {
    Pattern pattern;
    /// Where the whole Jacobian has each entry.
    std::vector<std::uint32_t> source;
  };

  explicit TangentBlocks(const Model& system);

  [[nodiscard]] std::size_t count() const { return parts_.size(); }
  /// Block 0 is L.
  [[nodiscard]] const Pattern& pattern(std::size_t block) const { return parts_[block].pattern; }
  [[nodiscard]] bool coupled(std::size_t block) const { return block > 0 && pattern(block).nonzeros() > 0; }
  /// Whether each block of a vector lies in one piece.
  [[nodiscard]] bool contiguous() const { return tangent_.variables() == pattern(0).size(); }

  /// Takes one block of the first column out of `jacobian`.
  void values(std::size_t block, std::size_t width, In jacobian, Out part) const;
  /// These two also take several vectors that follow each other.
  void gather(std::size_t block, std::size_t width, In whole, Out part) const;
  void scatter(std::size_t block, std::size_t width, In part, Out whole) const;

 private:
  const Tangent& tangent_;
  std::vector<Part> parts_;
};

/// All that a back end needs of a model in order to do linear algebra with it.
Model model_of_pattern(std::string name, Pattern pattern, const BackendLibrary* library);

}  // namespace stiffbench
