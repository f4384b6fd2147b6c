#include "petsc/runtime.hpp"

#include <dlfcn.h>
#include <fmt/ranges.h>
#include <slepcsys.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <optional>
#include <utility>

#include "petsc/petsc.hpp"
#include "support/error.hpp"

namespace stiffbench {
namespace {

struct RuntimeUser {
  const void* id;
  std::vector<std::string> petsc_arguments;
};

/// How PETSc was started, if not by the host.
struct PetscStart {
  const void* user;
  MPI_Comm earlier_world;
  std::vector<std::string> given;
  std::vector<std::string> words = {};
  std::vector<char*> pointers = {};  // PETSc keeps pointing at these
};

bool owns_mpi = false;
bool owns_slepc = false;
bool process_is_ending = false;
std::vector<RuntimeUser> runtime_users;
std::optional<PetscStart> petsc_start;
std::optional<PrivateOptions> borrowed_options;
std::string petsc_error;

bool any_set(std::initializer_list<const char*> names) {
  return std::ranges::any_of(names, [](const char* name) { return std::getenv(name) != nullptr; });
}

/// OpenMPI spends 0.2 s probing networks, and as long again on a daemon for a lone process. Neither is needed
/// by ranks that share one machine outside a batch system. The user's own settings stand.
void hasten_start() {
  const char* size = std::getenv("OMPI_COMM_WORLD_SIZE");
  const char* local_size = std::getenv("OMPI_COMM_WORLD_LOCAL_SIZE");
  const bool alone = !any_set({"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_STEP_ID"});
  const bool one_machine = size != nullptr && local_size != nullptr && std::string_view(size) == local_size &&
                           !any_set({"SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID"});
  if (alone || one_machine) setenv("OMPI_MCA_pml", "ob1", 0);
  if (!alone) return;
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  setenv("OMPI_MCA_btl", "self", 0);
  // All lone processes would share one session folder, and one that ends removes it under one that starts.
  setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
}

/// Of OpenMPI's two MPI-IO libraries, its own makes a semaphore and a mapped file in TMPDIR for each file
/// that it opens, and on NFS locks the whole file for each write. The user's own settings stand.
void prefer_romio() {
  setenv("OMPI_MCA_io_ompio_priority", "1", 0);
}

/// Threads would fight the ranks for cores, and change the last bits.
void use_one_blas_thread() {
  if (any_set({"OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"})) return;
  for (const char* name : {"openblas_set_num_threads", "MKL_Set_Num_Threads"}) {
    if (void* setter = dlsym(RTLD_DEFAULT, name)) reinterpret_cast<void (*)(int)>(setter)(1);
  }
}

PetscErrorCode remember_error(MPI_Comm /*comm*/, int /*line*/, const char* /*function*/, const char* /*file*/,
                              PetscErrorCode code, PetscErrorType type, const char* message,
                              void* /*context*/) {
  if (type == PETSC_ERROR_INITIAL) petsc_error = message != nullptr ? message : "no reason given";
  return code;
}

void start_petsc(MPI_Comm world, const void* user) {
  PetscStart& start = petsc_start.emplace(PetscStart{user, PETSC_COMM_WORLD, given_petsc_arguments()});
  start.words = start.given;
  start.words.insert(start.words.begin(), "stiffbench");
  start.words.emplace_back("-no_signal_handler");
  for (std::string& word : start.words) start.pointers.push_back(word.data());
  int count = static_cast<int>(start.pointers.size());
  start.pointers.push_back(nullptr);
  char** values = start.pointers.data();

  Handle<MPI_Errhandler, MPI_Errhandler_free> handler;  // which PETSc replaces
  CHECK_MPI(MPI_Comm_get_errhandler(world, handler.out()));
  PETSC_COMM_WORLD = world;
  CHECK_PETSC(PetscPushErrorHandler(remember_error, nullptr));
  CHECK_PETSC(SlepcInitialize(&count, &values, nullptr, nullptr));
  owns_slepc = true;
  CHECK_MPI(MPI_Comm_set_errhandler(world, handler));

  // Newer versions of PETSc set the number of threads as they start.
  PetscBool chosen = PETSC_FALSE;
  CHECK_PETSC(PetscOptionsHasName(nullptr, nullptr, "-blas_num_threads", &chosen));
  if (chosen == PETSC_FALSE) use_one_blas_thread();
}

void end_petsc() {
  // This ends PETSc too, unless the host started that.
  if (std::exchange(owns_slepc, false) && PetscInitializeCalled == PETSC_TRUE) SlepcFinalize();
  if (!petsc_start) return;
  PetscPopErrorHandler();
  PETSC_COMM_WORLD = petsc_start->earlier_world;
  petsc_start.reset();
}

}  // namespace

bool mpi_is_running() {
  int started = 0;
  int ended = 0;
  CHECK_MPI(MPI_Initialized(&started));
  CHECK_MPI(MPI_Finalized(&ended));
  return started != 0 && ended == 0;
}

void start_runtime(const void* user, const std::vector<std::string>& petsc_arguments) {
  use_one_blas_thread();
  if (!mpi_is_running()) {
    int ended = 0;
    CHECK_MPI(MPI_Finalized(&ended));
    if (ended != 0) fail("MPI has been ended, and cannot start again; make the Session before MPI_Finalize");
    hasten_start();
    prefer_romio();
    if (MPI_Init(nullptr, nullptr) != MPI_SUCCESS) fail("MPI could not start");
    owns_mpi = true;
    std::atexit([] {
      process_is_ending = true;
      end_mpi();
    });
  }
  runtime_users.push_back({user, petsc_arguments});
  if (petsc_arguments.empty() || PetscInitializeCalled == PETSC_TRUE) return;
  try {
    start_petsc(MPI_COMM_WORLD, user);  // on all ranks, so that -log_view covers them in one table
  } catch (...) {
    // Other ranks may be waiting inside PETSc. The launcher ends them if this one leaves MPI unfinished.
    owns_mpi = false;
    stop_runtime(user);
    throw;
  }
}

void stop_runtime(const void* user) {
  std::erase_if(runtime_users, [&](const RuntimeUser& each) { return each.id == user; });
  if (runtime_users.empty() || (petsc_start && petsc_start->user == user)) end_petsc();
  if (process_is_ending) end_mpi();
}

void end_mpi() {
  if (runtime_users.empty() && std::exchange(owns_mpi, false) && mpi_is_running()) MPI_Finalize();
}

std::vector<std::string> given_petsc_arguments() {
  std::vector<std::string> words;
  for (const RuntimeUser& user : runtime_users)
    words.insert(words.end(), user.petsc_arguments.begin(), user.petsc_arguments.end());
  return words;
}

void require_petsc() {
  if (PetscInitializeCalled == PETSC_FALSE) {
    end_petsc();  // in case a start has failed half way
    // Ranks get here at different times or never, so a late start must not be collective.
    start_petsc(MPI_COMM_SELF, nullptr);
  } else if (SlepcInitializeCalled == PETSC_FALSE) {
    CHECK_PETSC(SlepcInitialize(nullptr, nullptr, nullptr, nullptr));
    owns_slepc = true;
  }
}

PetscScope::PetscScope()
    : had_petsc_(PetscInitializeCalled == PETSC_TRUE), had_slepc_(SlepcInitializeCalled == PETSC_TRUE) {
  if (!had_petsc_) return;
  const std::vector<std::string> given = given_petsc_arguments();
  if (!petsc_start || petsc_start->given != given)
    borrowed_options.emplace(fmt::format("{} {}", all_petsc_options(), fmt::join(given, " ")));
  CHECK_PETSC(PetscPushErrorHandler(remember_error, nullptr));
}

PetscScope::~PetscScope() {
  if (had_petsc_) PetscPopErrorHandler();
  borrowed_options.reset();
  if (!had_slepc_) end_petsc();
}

const std::string& last_petsc_error() {
  return petsc_error;
}

std::string runtime_versions() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> mpi{};
  int length = 0;
  CHECK_MPI(MPI_Get_library_version(mpi.data(), &length));
  const std::string_view text = mpi.data();
  return fmt::format("PETSc {}.{}.{}, SLEPc {}.{}.{}, {}", PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
                     PETSC_VERSION_SUBMINOR, SLEPC_VERSION_MAJOR, SLEPC_VERSION_MINOR, SLEPC_VERSION_SUBMINOR,
                     text.substr(0, text.find_first_of(",\n")));
}

}  // namespace stiffbench
