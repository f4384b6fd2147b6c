// What is given out at an output time: the states, or the columns that were asked for.
#pragma once

#include "model/model.hpp"
#include "model/tape_runner.hpp"

namespace stiffbench {

class Columns {
 public:
  /// `asked` are the columns with which the model was loaded.
  Columns(const Model& model, const std::vector<std::string>& asked, InstructionSet set);

  [[nodiscard]] std::vector<std::string> names() const {
    return asked_.empty() ? model_.state_names() : asked_;
  }
  [[nodiscard]] std::size_t size() const { return asked_.empty() ? model_.whole_size() : asked_.size(); }
  /// y is the whole state of one lane. The result may be y itself, and lasts until the next call.
  In values(const Member& member, double t, In y);

 private:
  const Model& model_;
  std::vector<std::string> asked_;
  TapeRunner runner_;
  std::vector<double> held_;
  std::vector<std::size_t> picked_;  // with [space], where nothing is computed
  std::vector<double> values_;
};

}  // namespace stiffbench
