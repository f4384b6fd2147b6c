# jobs/setup.sh bench puts an optimised SUNDIALS there. Debian's has no optimisation, and serves only the linter.
set(sundials ${PROJECT_BINARY_DIR}/sundials)
if(EXISTS ${sundials}/include/klu.h)
  add_executable(cvode EXCLUDE_FROM_ALL cvode.cpp)
  target_include_directories(cvode SYSTEM PRIVATE ${sundials}/include)
  target_link_libraries(cvode PRIVATE core core_dependencies ${sundials}/lib/libsundials_cvode.so
                        ${sundials}/lib/libsundials_sunlinsolklu.so ${sundials}/lib/libsundials_sunmatrixsparse.so)
  set_target_properties(cvode PROPERTIES SKIP_BUILD_RPATH ON LINK_OPTIONS "LINKER:-rpath,${PROJECT_BINARY_DIR}:${sundials}/lib")
endif()

find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  return()
endif()

# The peers get every advantage that their users would give them.
add_library(peers OBJECT EXCLUDE_FROM_ALL eigen_peer.cpp)
target_compile_options(peers PRIVATE -O3 -march=native -ffp-contract=fast $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized -Wno-array-bounds>)
target_link_libraries(peers PUBLIC Eigen3::Eigen)

add_executable(benchmarks EXCLUDE_FROM_ALL main.cpp steps.cpp spans.cpp kernel.cpp krylov.cpp)
target_link_libraries(benchmarks PRIVATE engine peers benchmark::benchmark)
