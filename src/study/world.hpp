// What all ranks do together: sharing a message, an error, or the wish to stop.
#pragma once

#include <functional>
#include <string>

#include "lanes/kernels.hpp"
#include "support/failure.hpp"

namespace stiffbench {

using Message = std::string;

std::size_t world_rank();
std::size_t world_size();

/// One rank's message, on every rank.
Message broadcast(Message message, std::size_t from = 0);
std::size_t least_of_all(std::size_t own);

/// Runs `work` on rank 0 while the others wait. If it throws, every rank does.
void on_root(const std::function<void()>& work);
/// Runs `work` on every rank. If it throws on any, every rank does.
void on_all(const std::function<void()>& work);

/// Nodes may differ. This is the best set that every rank runs.
InstructionSet common_instruction_set();

/// While one lives, SIGUSR1, SIGTERM and SIGINT only ask for a stop, and exceeding the file size limit is an
/// error.
class StopSignals {
 public:
  StopSignals();
  StopSignals(const StopSignals&) = delete;
  StopSignals& operator=(const StopSignals&) = delete;
  ~StopSignals();

  static bool received();
};

}  // namespace stiffbench
