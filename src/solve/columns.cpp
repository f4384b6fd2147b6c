#include "solve/columns.hpp"

#include "support/text.hpp"

namespace stiffbench {

Columns::Columns(const Model& model, const std::vector<std::string>& asked, InstructionSet set)
    : model_(model),
      asked_(asked),
      runner_(model.columns, kernels_for(set, 1)),
      held_(model.held_at_start(model)),
      values_(asked.size()) {
  runner_.follow(held_, 1);
  if (!model.space || asked.empty()) return;
  const std::vector<std::string> states = model.state_names();
  for (const std::string& name : asked) {
    const auto state = std::ranges::find(states, name);
    if (state == states.end())
      bad_input("--columns: unknown state '{}' (states are {})", name, join_names(states, 4));
    picked_.push_back(static_cast<std::size_t>(state - states.begin()));
  }
}

In Columns::values(const Member& member, double t, In y) {
  if (asked_.empty()) return y;
  for (std::size_t i = 0; i < picked_.size(); ++i) values_[i] = y[picked_[i]];
  if (!picked_.empty()) return values_;
  std::ranges::copy(member.slots, Out(held_).last(member.slots.size()).begin());
  runner_(std::array{model_.clock(t)}, y, values_);
  return values_;
}

}  // namespace stiffbench
