// The functions of solver.h.
#include <future>

#include "api/handle.hpp"
#include "support/failure.hpp"

namespace stiffbench {
namespace {

/// More than any one machine has cores.
constexpr int most_threads = 4096;
constexpr std::chrono::milliseconds wait_between_polls{10};

void require_pointer(const void* pointer, std::size_t count, const char* name) {
  if (pointer == nullptr && count > 0) bad_input("{} is NULL", name);
}

const LoadedSolver& loaded_of(const SolverState& solver) {
  if (!solver.loaded) bad_input("no model has been loaded");
  return *solver.loaded;
}

std::unique_ptr<MemberRuns> make_runs(const LoadedSolver& loaded, const Selection& selection, bool in_lanes) {
  return std::make_unique<MemberRuns>(selection.freed, loaded.scheme, loaded.setting, in_lanes);
}

/// A failure leaves the solver as it was.
void select_names(SolverState& solver, const LoadedSolver& loaded, const char* names, const char* columns) {
  const auto split = [](const char* flag, const char* list) {
    return list == nullptr || *list == 0 ? std::vector<std::string>() : split_names(flag_entry(flag, list));
  };
  auto selection = std::make_shared<Selection>(Selection{
      FreedModel(loaded.model, loaded.settings.overrides, split("names", names), split("columns", columns))});
  solver.single = make_runs(loaded, *selection, false);
  selection->column_names = solver.single->columns().names();
  solver.by_thread.clear();
  solver.selection = std::move(selection);
}

/// `several` says whether a message names the member.
void check_batch(const SolverState& solver, const MemberBatch& batch, bool several) {
  const Model& model = solver.selection->freed.model();
  require_pointer(batch.times.data(), batch.times.size(), "times");
  require_pointer(batch.values.data(), batch.values.size(), "values");
  require_pointer(batch.y.data(), batch.y.size(), "y");
  check_within_span(model, batch.times, "");
  for (std::size_t at = 0; at < batch.values.size(); ++at) {
    if (std::isfinite(batch.values[at])) continue;
    bad_input("'{}' is {}{}, not a finite number", model.free[at % model.free.size()],
              std::isnan(batch.values[at]) ? "NaN" : "infinite",
              several ? fmt::format(" in member {}", at / model.free.size()) : "");
  }
}

/// The calling thread works too, and it alone asks whether to stop.
void run_on_threads(SolverState& solver, MemberBatch& batch, std::size_t threads) {
  solver.by_thread.resize(std::max(solver.by_thread.size(), threads));
  std::atomic<bool> abandoned = false;
  const auto or_abandon = [&](const std::function<void()>& work) {
    std::optional<Failure> failure = failure_of(work);
    // Only the first failure counts, as it causes the others.
    return failure && !abandoned.exchange(true) ? failure : std::nullopt;
  };
  const auto take_part = [&](std::size_t thread) {
    const PollHook hook([&] { abandoned ? throw Interrupted("abandoned") : void(); });
    std::unique_ptr<MemberRuns>& runs = solver.by_thread[thread];
    if (!runs) runs = make_runs(*solver.loaded, *solver.selection, true);
    runs->run(batch);
  };
  std::vector<std::future<std::optional<Failure>>> others;
  std::optional<Failure> failure = or_abandon([&] {
    for (std::size_t thread = 1; thread < threads; ++thread)
      others.push_back(
          std::async(std::launch::async, [&, thread] { return or_abandon([&] { take_part(thread); }); }));
    take_part(0);
    for (const auto& other : others) {
      while (other.wait_for(wait_between_polls) != std::future_status::ready) poll_or_stop();
    }
  });
  for (auto& other : others) {
    if (auto own = other.get()) failure = std::move(own);
  }
  if (!failure) return;
  solver.by_thread.clear();
  solver.member_messages.clear();
  failure->raise();
}

}  // namespace
}  // namespace stiffbench

using namespace stiffbench;

stiffbench_solver* stiffbench_create() {
  return new (std::nothrow) stiffbench_solver;
}

stiffbench_solver* stiffbench_copy(stiffbench_solver* solver) {
  std::unique_ptr<stiffbench_solver> copy(stiffbench_create());
  if (!copy || solver == nullptr) return nullptr;
  // It leaves the original's messages alone.
  const std::lock_guard lock(solver->turn);
  copy->loaded = solver->loaded;
  copy->selection = solver->selection;
  return failure_of([&] { copy->options = solver->options; }) ? nullptr : copy.release();
}

void stiffbench_destroy(stiffbench_solver* solver) {
  delete solver;
}

const char* stiffbench_message(const stiffbench_solver* solver) {
  return solver != nullptr ? solver->message.c_str() : "the solver is NULL";
}

int stiffbench_option(stiffbench_solver* solver, const char* name, const char* value) {
  return guarded(solver, [&] {
    require_pointer(name, 1, "the option's name");
    require_pointer(value, 1, "the option's value");
    if (solver->loaded) bad_input("the option '{}' comes too late, as the model has been loaded", name);
    std::string key = name;
    std::ranges::replace(key, '_', '-');
    if (key.empty() || key[0] == '-')
      bad_input("'{}' is no option; write one without dashes, as in rtol", name);
    std::vector<Entry>& given = solver->options.children;
    auto list = std::ranges::find(given, key, &Entry::key);
    if (list == given.end()) list = given.insert(list, flag_entry(key, value));
    list->kind = Entry::Kind::list;
    list->children.push_back(flag_entry(key, value));
  });
}

int stiffbench_load(stiffbench_solver* solver, const char* model) {
  return guarded(solver, [&] {
    require_pointer(model, 1, "the model's name");
    if (solver->loaded) bad_input("a solver takes one model; make another for {}", model);
    auto loaded = std::make_shared<LoadedSolver>();
    loaded->settings = solver->read_options(for_solver, single_scheme_settings());
    loaded->setting = solver_setting(loaded->settings);
    loaded->scheme_source = solver->scheme_text ? *solver->scheme_text : find_single_scheme(loaded->settings);
    loaded->scheme = load_scheme(loaded->scheme_source);
    loaded->model = solver->load_own_model(model, loaded->settings.overrides);
    select_names(*solver, *loaded, nullptr, nullptr);
    solver->loaded = std::move(loaded);
  });
}

int stiffbench_select(stiffbench_solver* solver, const char* names, const char* columns) {
  return guarded(solver, [&] { select_names(*solver, loaded_of(*solver), names, columns); });
}

size_t stiffbench_column_count(const stiffbench_solver* solver) {
  return solver != nullptr && solver->selection ? solver->selection->column_names.size() : 0;
}

const char* stiffbench_column_name(const stiffbench_solver* solver, size_t column) {
  return column < stiffbench_column_count(solver) ? solver->selection->column_names[column].c_str() : "";
}

int stiffbench_solve(stiffbench_solver* solver, size_t time_count, const double* times, const double* values,
                     double* y) {
  return guarded(solver, [&] {
    const LoadedSolver& loaded = loaded_of(*solver);
    std::string trouble;
    MemberBatch batch{{times, time_count},
                      1,
                      {values, solver->selection->freed.model().free.size()},
                      {y, stiffbench_column_count(solver) * time_count},
                      [&](std::size_t, Outcome, StepCounts, std::string why) { trouble = std::move(why); }};
    check_batch(*solver, batch, false);
    // One that was stopped in the middle of a step is not used again.
    auto runs = solver->single ? std::move(solver->single) : make_runs(loaded, *solver->selection, false);
    runs->run(batch);
    solver->single = std::move(runs);
    if (!trouble.empty()) throw RunError(trouble);
  });
}

int stiffbench_solve_members(stiffbench_solver* solver, size_t time_count, const double* times,
                             size_t member_count, const double* values, double* y, int* status, int threads) {
  return guarded(solver, [&] {
    (void)loaded_of(*solver);
    require_pointer(status, member_count, "status");
    if (threads < 1 || threads > most_threads)
      bad_input("threads must be from 1 to {}, not {}", most_threads, threads);
    std::mutex writing;
    MemberBatch batch{{times, time_count},
                      member_count,
                      {values, member_count * solver->selection->freed.model().free.size()},
                      {y, member_count * stiffbench_column_count(solver) * time_count},
                      [&](std::size_t member, Outcome outcome, StepCounts, std::string why) {
                        status[member] = static_cast<int>(outcome);
                        if (outcome == Outcome::reached) return;
                        const std::lock_guard lock(writing);
                        solver->member_messages[member] = std::move(why);
                      }};
    check_batch(*solver, batch, true);
    run_on_threads(*solver, batch, std::clamp<std::size_t>(member_count, 1, threads));
    if (solver->member_messages.empty()) return;
    const auto& [first, why] = *solver->member_messages.begin();
    fail("{} of {} members failed; the first is member {}: {}", solver->member_messages.size(), member_count,
         first, why);
  });
}

const char* stiffbench_member_message(const stiffbench_solver* solver, size_t member) {
  return solver != nullptr && solver->member_messages.contains(member)
             ? solver->member_messages.at(member).c_str()
             : "";
}

void stiffbench_stop_if(stiffbench_solver* solver, int (*should_stop)(void*), void* context) {
  if (solver == nullptr) return;
  const std::lock_guard lock(solver->turn);
  solver->should_stop = should_stop;
  solver->stop_context = context;
}
