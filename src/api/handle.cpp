#include "api/handle.hpp"

#include <cfenv>

#include "catalog/catalog.hpp"
#include "support/failure.hpp"

namespace stiffbench {
namespace {

/// Asking Python means waiting for its lock, which another thread may hold for milliseconds.
constexpr double seconds_between_questions = 0.05;

/// NaN is a value like any other here, and small numbers must not be flushed, whatever the caller has set.
class DefaultArithmetic {
 public:
  DefaultArithmetic() {
    std::fegetenv(&callers_);
    std::fesetenv(FE_DFL_ENV);
  }
  DefaultArithmetic(const DefaultArithmetic&) = delete;
  DefaultArithmetic& operator=(const DefaultArithmetic&) = delete;
  ~DefaultArithmetic() { std::fesetenv(&callers_); }

 private:
  std::fenv_t callers_{};
};

}  // namespace

Settings SolverState::read_options(OptionScope scope, Settings settings) const {
  std::vector<std::string> known;
  for (const Option& option : options_of(scope)) known.push_back(option.name);
  for (const Entry& given : options.children) {
    if (std::ranges::count(known, given.key) == 0)
      bad_input("unknown option '{}'{}", given.key, suggest(given.key, known, "options"));
  }
  Entry as_typed = options;
  for (const Option& option : options_of(scope)) {
    const auto given = std::ranges::find(as_typed.children, option.name, &Entry::key);
    if (given != as_typed.children.end() && option.kind != Option::Kind::repeatable)
      *given = Entry(given->children.back());
  }
  apply_options(as_typed, scope, settings);
  return settings;
}

Model SolverState::load_own_model(const std::string& name, const Overrides& overrides) const {
  Model model =
      load_model(model_text ? *model_text : find_model(name, overrides.span.has_value()), overrides);
  check_overrides_used(overrides, {&model});
  return model;
}

int guarded(SolverState* solver, const std::function<void()>& work) noexcept {
  if (solver == nullptr) return STIFFBENCH_BAD_INPUT;
  const std::lock_guard lock(solver->turn);
  if (solver->at_work) return STIFFBENCH_BAD_INPUT;  // it was called from `should_stop`
  solver->at_work = true;
  const DefaultArithmetic arithmetic;
  Stopwatch since_question;
  const PollHook hook([solver, &since_question] {
    if (solver->should_stop == nullptr || since_question.seconds() < seconds_between_questions) return;
    if (solver->should_stop(solver->stop_context) != 0) throw Interrupted("the caller asked to stop");
    since_question = {};
  });
  solver->member_messages.clear();
  std::optional<Failure> failure = failure_of(work);
  solver->at_work = false;
  solver->message = failure ? std::move(failure->text) : "";
  return failure ? failure->exit_status() : STIFFBENCH_OK;
}

}  // namespace stiffbench
