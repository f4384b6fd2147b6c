#include "study/dispatch.hpp"

#include <mpi.h>

#include <chrono>
#include <climits>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <fstream>
#include <list>
#include <thread>
#include <utility>
#include <vector>

#include "petsc/runtime.hpp"
#include "study/message.hpp"
#include "support/error.hpp"
#include "support/handle.hpp"
#include "support/polling.hpp"

namespace stiffbench {
namespace {

// Every task gets exactly one reply, in the order of the tasks: a result or a failure. A call is how a
// leading rank wakes its group, and gets none.
enum Tag : int { task_tag, call_tag, halt_tag, end_tag, result_tag, failure_tag };

[[noreturn]] void stop_early() {
  throw Interrupted("stopped early by a signal; run the same command again to resume");
}

void nap() {
  std::this_thread::sleep_for(std::chrono::microseconds(20));
}

/// Messages on a communicator of our own, sent without waiting.
class Post {
 public:
  struct Letter {
    std::size_t source;
    int tag;
    Message body;
  };

  Post() { CHECK_MPI(MPI_Comm_dup(MPI_COMM_WORLD, communicator_.out())); }
  Post(const Post&) = delete;
  Post& operator=(const Post&) = delete;
  ~Post() {
    for (Outgoing& each : outgoing_) CHECK_MPI(MPI_Wait(&each.request, MPI_STATUS_IGNORE));
  }

  void send(std::size_t rank, int tag, Message body) {
    Outgoing& letter = outgoing_.emplace_back(Outgoing{std::move(body)});
    CHECK_MPI(MPI_Isend(letter.body.data(), static_cast<int>(letter.body.size()), MPI_BYTE,
                        static_cast<int>(rank), tag, communicator_, &letter.request));
  }

  /// Also moves the outgoing messages along, and frees those that have arrived.
  bool waiting(int tag, MPI_Status* status = MPI_STATUS_IGNORE) {
    outgoing_.remove_if([](Outgoing& each) {
      int done = 0;
      CHECK_MPI(MPI_Test(&each.request, &done, MPI_STATUS_IGNORE));
      return done != 0;
    });
    int found = 0;
    // A probe that fails drives the network, so a second one sees what has come in meanwhile.
    for (int i = 0; i < 2 && found == 0; ++i)
      CHECK_MPI(MPI_Iprobe(MPI_ANY_SOURCE, tag, communicator_, &found, status));
    return found != 0;
  }

  std::optional<Letter> receive() {
    MPI_Status status;
    if (!waiting(MPI_ANY_TAG, &status)) return std::nullopt;
    int size = 0;
    CHECK_MPI(MPI_Get_count(&status, MPI_BYTE, &size));
    Letter letter{static_cast<std::size_t>(status.MPI_SOURCE), status.MPI_TAG,
                  Message(static_cast<std::size_t>(size), '\0')};
    CHECK_MPI(MPI_Recv(letter.body.data(), size, MPI_BYTE, status.MPI_SOURCE, status.MPI_TAG, communicator_,
                       MPI_STATUS_IGNORE));
    return letter;
  }

 private:
  struct Outgoing {
    Message body;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  Handle<MPI_Comm, MPI_Comm_free> communicator_;
  std::list<Outgoing> outgoing_;
};

Message within_mpi_limit(Message message) {
  if (message.size() > INT_MAX) fail("one chunk takes more than 2 GB; use --store errors or fewer schemes");
  return message;
}

/// Only the leading rank has the task.
Message work_in_group(Post& post, const Group& group, const Worker& worker, Message task) {
  if (group.alone()) return worker(std::move(task));
  for (std::size_t i = 1; group.leads() && i < group.size(); ++i) post.send(world_rank() + i, call_tag, {});
  Message result;
  group.together([&] {
    poll_or_stop();
    result = worker(group.first(std::move(task)));
  });
  return result;
}

void serve(Post& post, const Worker& worker) {
  bool halted = false;
  const auto check = [&] {
    if (halted || StopSignals::received() || post.waiting(halt_tag)) stop_early();
  };
  const PollHook hook(check);
  while (true) {
    auto letter = post.receive();
    if (!letter) {
      nap();
      continue;
    }
    if (letter->tag == end_tag) return;
    halted = halted || letter->tag == halt_tag;
    if (letter->tag == call_tag) (void)failure_of([&] { worker({}); });  // the leading rank has it too
    if (letter->tag != task_tag) continue;
    try {
      check();
      const WorkClock clock;
      Message result = worker(std::move(letter->body));
      const double seconds = clock.seconds();
      result.append(reinterpret_cast<const char*>(&seconds), sizeof seconds);
      post.send(0, result_tag, within_mpi_limit(std::move(result)));
    } catch (...) {
      post.send(0, failure_tag, pack(Failure::current()));
    }
  }
}

class Coordinator {
 public:
  Coordinator(Post& post, Job& job, std::size_t group_size)
      : post_(post), job_(job), group_size_(group_size), out_(world_size()) {}

  void run(const Worker& worker) {
    try {
      work(worker);
    } catch (...) {
      const Failure cause = Failure::current();
      wind_down(cause.kind == Failure::Kind::interrupted);
      cause.raise();
    }
    dismiss();
  }

 private:
  struct Reply {
    TaskId id;
    Post::Letter letter;
  };

  void work_on(Task task, const Worker& worker) {
    const WorkClock clock;
    Message result;
    try {
      result = worker(std::move(task.message));
    } catch (const ModelFailure& failure) {
      return job_.give_up(task.id, failure.what());
    }
    accept(task.id, std::move(result), 0, clock.seconds());
  }

  void accept(const TaskId& id, Message result, std::size_t rank, double seconds) {
    job_.accept(id, std::move(result), rank, seconds);
    if (!id.unit || std::exchange(has_saved_, true)) return;
    // By this a job script knows that another run would get further.
    if (const char* path = std::getenv("STIFFBENCH_PROGRESS"))
      std::ofstream(path, std::ios::app) << "saved\n";
  }

  void work(const Worker& worker) {
    const PollHook hook([&] { tend(); });
    while (true) {
      auto own = job_.next();
      send_errands();
      const bool all_in = total_out_ == 0;
      tend();
      if (own) {
        work_on(std::move(*own), worker);
      } else if (all_in) {
        return;
      } else {
        nap();
      }
    }
  }

  /// Refills the workers before taking in each result, since that means writing it.
  void tend() {
    if (StopSignals::received()) stop_early();
    deal();
    while (auto reply = collect()) {
      deal();
      take(std::move(*reply));
      deal();
      if (StopSignals::received()) stop_early();
    }
  }

  void send(std::size_t rank, Task task) {
    post_.send(rank, task_tag, within_mpi_limit(std::move(task.message)));
    out_[rank].push_back(task.id);
    ++total_out_;
  }

  void send_errands() {
    while (auto errand = job_.next_errand()) send(errand->rank, std::move(errand->task));
  }

  void deal() {
    send_errands();
    for (const std::size_t depth : {1U, 2U}) {
      for (std::size_t rank = group_size_; rank < out_.size(); rank += group_size_) {
        if (out_[rank].size() >= depth) continue;
        auto task =
            depth == 1 || job_.short_tasks() > 2 * out_.size() / group_size_ ? job_.next() : std::nullopt;
        if (!task) return;
        send(rank, std::move(*task));
      }
    }
  }

  std::optional<Reply> collect() {
    auto letter = total_out_ > 0 ? post_.receive() : std::nullopt;
    if (!letter) return std::nullopt;
    const TaskId id = out_[letter->source].front();
    out_[letter->source].pop_front();
    --total_out_;
    return Reply{id, std::move(*letter)};
  }

  void take(Reply reply) {
    Post::Letter& letter = reply.letter;
    if (letter.tag == failure_tag) {
      const auto failure = unpack<Failure>(std::move(letter.body));
      if (failure.kind != Failure::Kind::model) failure.raise();
      return job_.give_up(reply.id, failure.text);
    }
    double seconds = 0;
    const std::size_t size = letter.body.size() - sizeof seconds;
    std::memcpy(&seconds, &letter.body[size], sizeof seconds);
    letter.body.resize(size);
    accept(reply.id, std::move(letter.body), letter.source, seconds);
  }

  /// Collects every reply that is owed. After a signal, those that are results are still saved.
  void wind_down(bool keep_results) {
    for (std::size_t rank = 1; rank < out_.size(); ++rank) post_.send(rank, halt_tag, {});
    std::vector<Reply> results;
    while (total_out_ > 0) {
      auto reply = collect();
      if (!reply) nap();
      if (reply && reply->letter.tag == result_tag && keep_results) results.push_back(std::move(*reply));
    }
    dismiss();
    for (Reply& reply : results) take(std::move(reply));
    if (keep_results) job_.suspend();
  }

  void dismiss() {
    for (std::size_t rank = 1; rank < out_.size(); ++rank) post_.send(rank, end_tag, {});
  }

  Post& post_;
  Job& job_;
  std::size_t group_size_;
  std::vector<std::deque<TaskId>> out_;  // by rank: tasks not yet answered
  std::size_t total_out_ = 0;
  bool has_saved_ = false;
};

}  // namespace

void dispatch(Job* job, const Worker& worker, const Group& group) {
  Post post;
  const Worker all = [&](Message task) { return work_in_group(post, group, worker, std::move(task)); };
  if (job == nullptr) serve(post, all);
  on_root([&] { Coordinator(post, *job, group.size()).run(all); });
}

}  // namespace stiffbench
