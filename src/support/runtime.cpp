#include "support/runtime.hpp"

#include <dlfcn.h>
#include <slepcsys.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <utility>

#include "support/error.hpp"
#include "support/petsc.hpp"

namespace stiffbench {
namespace {

bool owns_mpi = false;
bool owns_slepc = false;
std::vector<std::string> arguments{"stiffbench"};
std::vector<char*> argument_pointers;  // PETSc keeps pointing at these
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

}  // namespace

void start_runtime(const std::vector<std::string>& petsc_arguments) {
  use_one_blas_thread();
  int started = 0;
  MPI_Initialized(&started);
  if (started == 0) {
    hasten_start();
    MPI_Init(nullptr, nullptr);
    owns_mpi = true;
  }
  arguments.insert(arguments.end(), petsc_arguments.begin(), petsc_arguments.end());
  if (!petsc_arguments.empty()) {
    PETSC_COMM_WORLD = MPI_COMM_WORLD;  // so that -log_view covers all ranks in one table
    require_petsc();
  }
}

void require_petsc() {
  if (SlepcInitializeCalled == PETSC_TRUE) return;
  // Ranks get here at different times or never, so a late start must not be collective.
  if (PETSC_COMM_WORLD == MPI_COMM_NULL) PETSC_COMM_WORLD = MPI_COMM_SELF;
  arguments.emplace_back("-no_signal_handler");
  for (std::string& argument : arguments) argument_pointers.push_back(argument.data());
  int count = static_cast<int>(argument_pointers.size());
  argument_pointers.push_back(nullptr);
  char** values = argument_pointers.data();
  CHECK_PETSC(PetscPushErrorHandler(remember_error, nullptr));
  CHECK_PETSC(SlepcInitialize(&count, &values, nullptr, nullptr));
  owns_slepc = true;
}

void stop_runtime() {
  if (std::exchange(owns_slepc, false)) SlepcFinalize();
  if (std::exchange(owns_mpi, false)) MPI_Finalize();
}

const std::string& last_petsc_error() {
  return petsc_error;
}

std::string runtime_versions() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> mpi{};
  int length = 0;
  MPI_Get_library_version(mpi.data(), &length);
  const std::string_view text = mpi.data();
  return fmt::format("PETSc {}.{}.{}, SLEPc {}.{}.{}, {}", PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
                     PETSC_VERSION_SUBMINOR, SLEPC_VERSION_MAJOR, SLEPC_VERSION_MINOR, SLEPC_VERSION_SUBMINOR,
                     text.substr(0, text.find_first_of(",\n")));
}

}  // namespace stiffbench
