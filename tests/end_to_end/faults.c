// Preloaded into the program, this makes its libraries misbehave as FAULT says, or shows what it asks of the
// disk.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int fault_is(const char* name) {
  return strcmp(getenv("FAULT"), name) == 0;
}

int MPI_Isend(const void* data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
              MPI_Request* request) {
  return fault_is("send") ? MPI_ERR_OTHER : PMPI_Isend(data, count, type, to, tag, comm, request);
}

// As newer versions of PETSc do.
int SlepcInitialize(int* count, char*** words, const char* file, const char* help) {
  const int code = NEXT(SlepcInitialize)(count, words, file, help);
  if (fault_is("threads")) ((void (*)(int))dlsym(RTLD_DEFAULT, "openblas_set_num_threads"))(2);
  return code;
}

int SlepcFinalize(void) {
  if (fault_is("threads"))
    printf("BLAS threads: %d\n", ((int (*)(void))dlsym(RTLD_DEFAULT, "openblas_get_num_threads"))());
  return NEXT(SlepcFinalize)();
}

int MatGetFactorAvailable(void* matrix, const char* package, int kind, int* available) {
  const int code = NEXT(MatGetFactorAvailable)(matrix, package, kind, available);
  if (fault_is("no-suitesparse") && strcmp(package, "umfpack") == 0) *available = 0;
  return code;
}

// PETSc calls the one that fits its integers.
#define OUT_OF_MEMORY_IN(name)                                               \
  long name(void* a, void* b, void* c, void* d, void* e, void* f, void* g) { \
    return fault_is("memory") ? -1 : NEXT(name)(a, b, c, d, e, f, g);        \
  }
OUT_OF_MEMORY_IN(umfpack_di_numeric)
OUT_OF_MEMORY_IN(umfpack_dl_numeric)

static void show(const char* action, int descriptor) {
  struct stat status;
  if (fault_is("disk") && fstat(descriptor, &status) == 0 && status.st_nlink > 0)
    printf("disk: %s %s\n", action, S_ISDIR(status.st_mode) ? "folder" : "file");
}

int fsync(int descriptor) {
  show("sync", descriptor);
  return NEXT(fsync)(descriptor);
}

int fdatasync(int descriptor) {
  show("sync", descriptor);
  return NEXT(fdatasync)(descriptor);
}

int ftruncate(int descriptor, off_t size) {
  show("cut", descriptor);
  return NEXT(ftruncate)(descriptor, size);
}

ssize_t pwrite(int descriptor, const void* data, size_t size, off_t offset) {
  show("write", descriptor);
  return NEXT(pwrite)(descriptor, data, size, offset);
}

int rename(const char* from, const char* to) {
  if (fault_is("disk")) printf("disk: rename file\n");
  if (fault_is("rename") && strstr(from, ".partial") != NULL) return NEXT(rename)(from, "");
  return NEXT(rename)(from, to);
}
