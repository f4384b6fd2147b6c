# What the program and libstiffbench need beside the core.
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS C CXX)

# On clusters, modules say where PETSc and SLEPc are.
foreach(root "$ENV{PETSC_DIR}" "$ENV{SLEPC_DIR}")
  if(root)
    set(ENV{PKG_CONFIG_PATH} "${root}/$ENV{PETSC_ARCH}/lib/pkgconfig:${root}/lib/pkgconfig:$ENV{PKG_CONFIG_PATH}")
  endif()
endforeach()
# Before 3.17, writing a matrix's values does not mark it as changed, and a solver would keep its first factors.
pkg_search_module(PETSC REQUIRED IMPORTED_TARGET PETSc>=3.17 petsc>=3.17)
find_file(petsc_configuration petscconf.h HINTS ${PETSC_INCLUDE_DIRS} ${PETSC_INCLUDEDIR} NO_CACHE REQUIRED)
file(STRINGS ${petsc_configuration} petsc_scalars REGEX "^#define PETSC_USE_(COMPLEX|REAL_[A-Z0-9_]+) ")
if(petsc_scalars MATCHES "COMPLEX" OR NOT petsc_scalars MATCHES "REAL_DOUBLE")
  message(FATAL_ERROR "PETSc must be built for real numbers in double precision, and that of ${petsc_configuration} "
                      "is not; name another in PETSC_DIR")
endif()
pkg_search_module(SLEPC REQUIRED IMPORTED_TARGET SLEPc>=3.17 slepc>=3.17)
find_package(LAPACK REQUIRED)

# PETSc links the parallel HDF5, and a serial one beside it would break file ids without a warning.
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C HL)

find_package(CLI11 REQUIRED)
find_package(cereal REQUIRED)
