// What stands behind a handle of the C interface.
#pragma once

#include <mutex>

#include "api/tuning.hpp"
#include "options/settings.hpp"
#include "solve/member_runs.hpp"
#include "stiffbench/solver.h"

namespace stiffbench {

/// Copies of a solver share these two.
struct LoadedSolver {
  Settings settings;
  SolverSetting setting;
  Source scheme_source;
  Scheme scheme;
  Model model;
};
struct Selection {
  FreedModel freed;
  std::vector<std::string> column_names;
};

struct SolverState {
  std::recursive_mutex turn;
  bool at_work = false;
  std::string message;
  std::map<std::size_t, std::string> member_messages;
  int (*should_stop)(void*) = nullptr;
  void* stop_context = nullptr;

  Entry options{.kind = Entry::Kind::table};
  /// Texts that Python has given, which then take the place of files.
  std::optional<Source> model_text;
  std::optional<Source> scheme_text;
  /// What Python fetches after a command.
  std::string reply;
  std::unique_ptr<Tuning> tuning;

  std::shared_ptr<const LoadedSolver> loaded;
  std::shared_ptr<const Selection> selection;
  /// These are made when first needed.
  std::unique_ptr<MemberRuns> single;
  std::vector<std::unique_ptr<MemberRuns>> by_thread;

  /// Refuses options outside the scope.
  [[nodiscard]] Settings read_options(OptionScope scope, Settings settings) const;
  [[nodiscard]] Model load_own_model(const std::string& name, const Overrides& overrides) const;
};

/// Runs `work` as the body of a C function: it takes its turn, can be stopped, and throws nothing.
int guarded(SolverState* solver, const std::function<void()>& work) noexcept;

}  // namespace stiffbench

struct stiffbench_solver : stiffbench::SolverState {};  // NOLINT(readability-identifier-naming)
