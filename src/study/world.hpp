#pragma once

#include <exception>
#include <functional>
#include <string>

namespace stiffbench {

using Message = std::string;

std::size_t world_rank();
std::size_t world_size();

/// Rank 0's message, on every rank.
Message broadcast(Message message);

/// An exception as a message, and back. The kind of error survives.
Message describe_exception(const std::exception_ptr& error);
[[noreturn]] void rethrow(const Message& described);

/// Runs `work` on rank 0 while the others wait. If it throws, every rank does.
void on_root(const std::function<void()>& work);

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
