include(catalog/embed.cmake)

# The core's sources are compiled and linked with these alone.
add_library(core_dependencies INTERFACE)
target_include_directories(core_dependencies INTERFACE . ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(core_dependencies INTERFACE fmt::fmt PkgConfig::HIGHWAY PkgConfig::XXHASH toml ZLIB::ZLIB
                      Threads::Threads)

# An object library of the sources in these folders, with each top folder compiled as one file.
function(add_folders target dependencies)
  add_library(${target} OBJECT)
  target_link_libraries(${target} PUBLIC ${dependencies})
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  foreach(folder IN LISTS ARGN)
    file(GLOB found CONFIGURE_DEPENDS ${folder}/*.cpp)
    list(FILTER found EXCLUDE REGEX "/unavailable[.]cpp$")
    target_sources(${target} PRIVATE ${found})
    string(REGEX REPLACE "/.*" "" top ${folder})
    if(NOT top STREQUAL "lanes")  # a kernel file includes itself, and so stays apart
      set_source_files_properties(${found} PROPERTIES UNITY_GROUP ${top})
    elseif(STIFFBENCH_SANITIZE)
      # Unless their vectors stay in registers, the kernels run some sixty times slower.
      set_source_files_properties(${found} PROPERTIES COMPILE_OPTIONS "-O1;-fno-sanitize-address-use-after-scope")
    endif()
  endforeach()
endfunction()

# What takes steps is fully optimised. The rest reads, writes and deals out work, and at -O1 it compiles in half the time.
set(cold_optimisation $<$<CONFIG:Release>:-O1>)
add_folders(core_hot core_dependencies support expr lanes model linear linear/simd step events solve reference advice)
if(STIFFBENCH_SBML AND SBML_FOUND)
  add_folders(core_cold core_dependencies input model/sbml scheme catalog options api)
  target_link_libraries(core_dependencies INTERFACE PkgConfig::SBML)
else()
  add_folders(core_cold core_dependencies input scheme catalog options api)
  target_sources(core_cold PRIVATE model/sbml/unavailable.cpp)
endif()
target_compile_options(core_cold PRIVATE ${cold_optimisation})
target_sources(core_cold PRIVATE ${embedded_source})
target_link_libraries(core_hot PRIVATE Eigen3::Eigen)
set_source_files_properties(support/decompositions.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                            COMPILE_OPTIONS "${cold_optimisation}")
if(XBYAK_INCLUDE_DIR)
  set_source_files_properties(lanes/machine_code.cpp PROPERTIES COMPILE_DEFINITIONS STIFFBENCH_XBYAK)
  target_include_directories(core_hot SYSTEM PRIVATE ${XBYAK_INCLUDE_DIR})
endif()
# Only the portable target, AVX2 and AVX-512 (Highway's AVX3) are compiled. To find races, AVX2 will do.
set(highway_targets "HWY_SCALAR|HWY_EMU128|HWY_AVX2")
if(NOT STIFFBENCH_SANITIZE STREQUAL "thread")
  string(APPEND highway_targets "|HWY_AVX3")
endif()
target_compile_definitions(core_hot PRIVATE "HWY_DISABLED_TARGETS=(~(${highway_targets}))")

# version.cpp is written anew whenever the commit has changed.
set(version_source ${CMAKE_CURRENT_BINARY_DIR}/version.cpp)
add_custom_target(version BYPRODUCTS ${version_source}
                  COMMAND ${CMAKE_COMMAND} -DVERSION=${PROJECT_VERSION} -DSOURCE=${PROJECT_SOURCE_DIR}
                          -DOUTPUT=${version_source} -P ${CMAKE_CURRENT_SOURCE_DIR}/cmake/version.cmake)
target_sources(core_cold PRIVATE ${version_source})
add_dependencies(core_cold version)

add_library(core SHARED)
add_library(stiffbench::core ALIAS core)
target_link_libraries(core PRIVATE core_hot core_cold core_dependencies)
set(public_headers $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(core INTERFACE ${public_headers})
target_link_options(core PRIVATE LINKER:--as-needed)
if(NOT STIFFBENCH_SANITIZE AND NOT STIFFBENCH_FUZZ)  # Clang leaves their runtimes to the program
  target_link_options(core PRIVATE LINKER:--no-undefined)
endif()
set_target_properties(core PROPERTIES OUTPUT_NAME stiffbench-core LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(STIFFBENCH_CORE_ONLY)
  return()
endif()

add_library(dependencies INTERFACE)
target_link_libraries(dependencies INTERFACE PkgConfig::SLEPC PkgConfig::PETSC MPI::MPI_CXX LAPACK::LAPACK
                      core_dependencies cereal::cereal ${HDF5_HL_LIBRARIES} ${HDF5_LIBRARIES} ${CMAKE_DL_LIBS})
add_folders(cluster_hot dependencies mpi petsc petsc/dense petsc/krylov)
add_folders(cluster_cold dependencies store study)
target_compile_options(cluster_cold PRIVATE ${cold_optimisation})
target_include_directories(cluster_cold SYSTEM PRIVATE ${HDF5_INCLUDE_DIRS})

# The objects of every folder but cli.
add_library(engine INTERFACE)
target_link_libraries(engine INTERFACE dependencies)
foreach(objects core_hot core_cold cluster_hot cluster_cold)
  target_sources(engine INTERFACE $<TARGET_OBJECTS:${objects}>)
endforeach()

# The library is shared and its headers need only the standard library, so its users need find nothing else.
add_library(stiffbench SHARED)
add_library(stiffbench::stiffbench ALIAS stiffbench)
target_link_libraries(stiffbench PRIVATE engine)
target_include_directories(stiffbench INTERFACE ${public_headers})
target_compile_features(stiffbench INTERFACE cxx_std_20)
set_target_properties(stiffbench PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
# To Ninja, the name stiffbench means the program's file.
add_custom_target(library)
add_dependencies(library stiffbench core)

# The program holds its own copy, so that it runs wherever it is moved.
file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.cpp)
list(FILTER cli_sources EXCLUDE REGEX "/main[.]cpp$")
add_library(cli OBJECT ${cli_sources})
target_link_libraries(cli PUBLIC dependencies CLI11::CLI11)
target_compile_options(cli PRIVATE ${cold_optimisation})
add_executable(program cli/main.cpp)
target_link_libraries(program PRIVATE engine cli)
set_target_properties(program PROPERTIES OUTPUT_NAME stiffbench RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_options(program PRIVATE ${cold_optimisation})
