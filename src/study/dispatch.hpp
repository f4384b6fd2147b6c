// Dealing tasks to ranks as they become free.
#pragma once

#include <optional>

#include "study/world.hpp"
#include "support/group.hpp"

namespace stiffbench {

/// Says where a task's result belongs. It stays on rank 0.
struct TaskId {
  std::size_t model = 0;
  /// Nothing if the task is for the model as a whole.
  std::optional<std::size_t> file = {};
  /// Nothing if it is for the file as a whole.
  std::optional<std::size_t> unit = {};
};

struct Task {
  TaskId id;
  Message message;
};

/// A task for one rank other than 0, which does it after those that it already has.
struct Errand {
  std::size_t rank;
  Task task;
};

/// Rank 0's side of some work. It is done when no task is ready and none is out.
class Job {
 public:
  virtual ~Job() = default;
  /// A task that is ready now. More may become ready as results come in.
  virtual std::optional<Task> next() = 0;
  virtual std::optional<Errand> next_errand() = 0;
  /// How many ready tasks are short. While there are plenty, each worker gets one ahead, and so never waits.
  [[nodiscard]] virtual std::size_t short_tasks() const = 0;
  virtual void accept(const TaskId& id, Message result, std::size_t rank, double seconds) = 0;
  /// The task threw ModelFailure. Other tasks go on.
  virtual void give_up(const TaskId& id, const std::string& reason) = 0;
  /// The work stops early: make what is finished safe.
  virtual void suspend() = 0;
};

/// Turns a task into its result. It must call `poll_or_stop` now and then.
using Worker = std::function<Message(Message task)>;

/// Deals the job's tasks on demand to all ranks, rank 0 included, which answers the others from inside
/// `poll_or_stop`. `job` is null except on rank 0. An error on any rank, or a stop signal, is thrown on all.
///
/// A task goes to the leading rank of a group. All its ranks then call the worker, and that rank's result
/// counts.
void dispatch(Job* job, const Worker& worker, const Group& group);

}  // namespace stiffbench
