#include "study/study.hpp"

#include <algorithm>

#include "mpi/group_ranks.hpp"
#include "petsc/library.hpp"
#include "petsc/runtime.hpp"
#include "study/groups.hpp"
#include "study/option_check.hpp"
#include "study/study_job.hpp"

namespace stiffbench {
namespace {

/// Carries out tasks on any rank. It keeps the last model that it worked on ready.
class TaskRunner {
 public:
  /// Models are numbered through those of the setup, and then `functions`. `job` is null except on rank 0.
  TaskRunner(const StudyKind& kind, Setup setup, const std::vector<FunctionModel>& functions, StudyJob* job,
             const Group& group)
      : kind_(kind), setup_(std::move(setup)), functions_(functions), job_(job), group_(group) {
    for (const Source& source : setup_.schemes) schemes_.push_back(load_scheme(source));
  }

  Message operator()(Message message) {
    auto task = unpack<StudyTask>(std::move(message));
    if (task.stage == StudyTask::Stage::release)
      return on_leader([&] { return writer_.release(task.destination.file); });
    if (!study_ || model_index_ != task.model) load(task.model);
    if (task.stage == StudyTask::Stage::grid) return study_->find_grid();
    if (task.stage == StudyTask::Stage::reference) return study_->find_reference();
    UnitResult result = study_->compute(std::move(task.body));
    return on_leader([&] { return hand_over(task.destination, std::move(result)); });
  }

 private:
  Message on_leader(const std::function<Message()>& work) {
    Message reply;
    group_.apart([&] { reply = group_.leads() ? work() : Message(); });
    return reply;
  }

  Message hand_over(const Destination& destination, UnitResult result) {
    if (kind_.digest != nullptr) result.digest = kind_.digest(result);
    if (job_ == nullptr) return writer_.deliver(destination, std::move(result));
    job_->keep(std::move(result));
    return {};
  }

  void load(std::size_t index) {
    study_.reset();
    if (setup_.settings.petsc_options) impose_solver_options(*setup_.settings.petsc_options);
    model_ = index < setup_.models.size()
                 ? load_with_petsc(setup_.models[index], setup_.settings.overrides, group_)
                 : load_with_petsc(functions_.at(index - setup_.models.size()));
    model_index_ = index;
    study_ = kind_.make({model_, schemes_, setup_.settings});
  }

  const StudyKind& kind_;
  Setup setup_;
  const std::vector<FunctionModel>& functions_;
  StudyJob* job_;
  const Group& group_;
  UnitWriter writer_;
  std::vector<Scheme> schemes_;
  std::size_t model_index_ = 0;
  Model model_;
  std::unique_ptr<ModelStudy> study_;
};

}  // namespace

Session::Session(const std::vector<std::string>& petsc_options) {
  start_runtime(this, petsc_options);
  rank_ = static_cast<int>(world_rank());
}

Session::~Session() {
  stop_runtime(this);
}

std::vector<std::filesystem::path> run_study(const StudyKind& kind, const std::function<Settings()>& settings,
                                             const std::vector<FunctionModel>& functions) {
  if (!mpi_is_running()) fail("MPI is not running; make a stiffbench::Session first");
  const StopSignals signals;
  std::optional<PetscScope> petsc;
  on_all([&] { petsc.emplace(); });
  const InstructionSetLimit limit(common_instruction_set());
  std::unique_ptr<Inputs> inputs;
  std::unique_ptr<StudyJob> job;
  Message setup;
  on_root([&] {
    inputs = std::make_unique<Inputs>(settings(), kind.scope, functions);
    Settings& chosen = inputs->setup.settings;
    check_petsc_options(chosen.petsc_options.has_value(), chosen);
    if (chosen.petsc_options) chosen.petsc_options = solver_options_in_force();
    if (chosen.ranks_per_pair > 1 && kind.scope == for_run)
      std::ranges::for_each(inputs->models, keep_outline);
    job = std::make_unique<StudyJob>(kind, *inputs);
    setup = pack(inputs->setup);
  });
  setup = broadcast(std::move(setup));
  auto shared = unpack<Setup>(std::move(setup));
  const Group group = split_world(shared.settings.ranks_per_pair);
  std::optional<TaskRunner> runner;
  on_all([&] { runner.emplace(kind, std::move(shared), functions, job.get(), group); });
  dispatch(
      job.get(), [&](Message task) { return (*runner)(std::move(task)); }, group);

  std::vector<std::string> names;
  on_root([&] {
    for (const std::filesystem::path& path : job->conclude()) names.push_back(path);
    job.reset();
    inputs->report_failures();
  });
  names = unpack<std::vector<std::string>>(broadcast(pack(names)));
  return {names.begin(), names.end()};
}

std::vector<std::filesystem::path> run(const Study& study) {
  return run_study(
      step_study, [&] { return settings_of(study); }, study.function_models);
}

}  // namespace stiffbench
