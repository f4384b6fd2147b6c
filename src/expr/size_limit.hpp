// How large a model's graph may grow.
#pragma once

#include "support/error.hpp"

namespace stiffbench {

inline constexpr std::size_t most_graph_nodes = 20'000'000;

[[noreturn]] inline void refuse_graph_size() {
  bad_input("a model and its Jacobian may have {} operations at most", most_graph_nodes);
}

}  // namespace stiffbench
