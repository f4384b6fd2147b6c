set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS C CXX)
find_package(PkgConfig REQUIRED)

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
find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET libhwy>=1.0)
pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash>=0.8)
# toml++ is used compiled where it is installed so, and else as headers.
add_library(toml INTERFACE)
pkg_check_modules(TOML QUIET IMPORTED_TARGET tomlplusplus)
if(TOML_FOUND)
  target_link_libraries(toml INTERFACE PkgConfig::TOML)
else()
  find_path(TOML_INCLUDE_DIR toml++/toml.h REQUIRED)
  target_include_directories(toml SYSTEM INTERFACE ${TOML_INCLUDE_DIR})
endif()

find_path(XBYAK_INCLUDE_DIR xbyak/xbyak.h)
if(NOT XBYAK_INCLUDE_DIR AND CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  message(NOTICE "Without Xbyak, runs over a span give the same results, but several times more slowly")
endif()

if(STIFFBENCH_SBML)
  pkg_check_modules(SBML IMPORTED_TARGET libsbml libxml-2.0)
endif()
