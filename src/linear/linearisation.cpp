#include "linear/linearisation.hpp"

#include <algorithm>

#include "model/linear_part.hpp"
#include "model/tangent.hpp"

namespace stiffbench {

Linearisation::Linearisation(const Backend& backend, JacobianChoice choice, bool as_vector)
    : backend_(backend), choice_(choice) {
  if (choice == JacobianChoice::step) values_.resize(backend.jacobian_size());
  if (choice == JacobianChoice::initial) values_ = initial_jacobian(backend);
  if (choice == JacobianChoice::step || choice == JacobianChoice::initial) return;

  const Model& model = backend.model();
  Array whole;
  if (choice == JacobianChoice::linear) {
    const Member& member = backend.owner_of_l();
    for (const double value : &member == &model ? linear_part(model) : linear_part(model, member))
      whole.insert(whole.end(), backend.width(), value);
  }
  // In a tangent system, the derivatives of the diagonal are the diagonals of the other blocks.
  const Tangent* tangent = tangent_of(model);
  if (tangent != nullptr && !tangent->holds_l()) as_vector = false;
  const auto own = [&](std::size_t place) { return tangent != nullptr ? tangent->unknown_at(place) : place; };
  bool coupled = false;
  model.pattern.for_each([&](std::size_t row, std::size_t column, std::size_t k) {
    if (own(row) == own(column)) places_.emplace_back(k, as_vector ? row : k);
    coupled = coupled || (row != column && !whole.empty() && whole[k * backend.width()] != 0);
  });
  if (model.group().any(coupled)) {
    values_ = std::move(whole);
    return;
  }
  if (as_vector) diagonal_.emplace();
  for (std::uint32_t row = 0; as_vector && row < model.size(); ++row) {
    diagonal_->column.push_back(row);
    diagonal_->end_row();
  }
  values_.resize(pattern().nonzeros() * backend.width());
  if (!whole.empty()) keep_diagonal(whole);
}

void Linearisation::one_norm(Out norm) {
  Array& sums = with_ghosts_;
  sums.resize(pattern().columns() * backend_.width());
  backend_.kernels().one_norm(pattern(), values_, sums, norm);
  const Group& group = backend_.model().group();
  if (group.alone()) return;
  pattern().part.add_to_owners(sums);
  backend_.kernels().max_norm(In(sums).first(pattern().size()), norm);
  group.max_each(norm);
}

void Linearisation::update_diagonal(Evaluator& evaluator, In t, In y) {
  if (is_vector() && evaluator.jacobian_diagonal(t, y, values_)) return;
  jacobian_.resize(backend_.jacobian_size());
  evaluator.jacobian(t, y, jacobian_);
  keep_diagonal(jacobian_);
}

void Linearisation::keep_diagonal(In whole) {
  const std::size_t width = backend_.width();
  for (const auto& [from, to] : places_) std::copy_n(&whole[from * width], width, &values_[to * width]);
}

}  // namespace stiffbench
