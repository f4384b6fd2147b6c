find_package(benchmark QUIET)
find_library(CVODE_LIBRARY sundials_cvode)
if(NOT (benchmark_FOUND AND CVODE_LIBRARY))
  return()
endif()
find_library(SUNDIALS_CORE_LIBRARY sundials_core)  # from SUNDIALS 7 on

# The peers get every advantage that their users would give them.
add_library(peers OBJECT EXCLUDE_FROM_ALL eigen_peer.cpp cvode_peer.cpp)
target_compile_options(peers PRIVATE -O3 -march=native -ffp-contract=fast $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized -Wno-array-bounds>)
target_link_libraries(peers PUBLIC Eigen3::Eigen ${CVODE_LIBRARY} $<$<BOOL:${SUNDIALS_CORE_LIBRARY}>:${SUNDIALS_CORE_LIBRARY}> MPI::MPI_CXX)

add_executable(benchmarks EXCLUDE_FROM_ALL main.cpp steps.cpp solve.cpp spans.cpp kernel.cpp krylov.cpp)
target_link_libraries(benchmarks PRIVATE engine peers benchmark::benchmark)
