include(catalog/embed.cmake)

add_library(dependencies INTERFACE)
target_include_directories(dependencies INTERFACE . ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(dependencies INTERFACE PkgConfig::SLEPC PkgConfig::PETSC MPI::MPI_CXX LAPACK::LAPACK fmt::fmt
                      PkgConfig::HIGHWAY PkgConfig::XXHASH toml cereal::cereal ${HDF5_HL_LIBRARIES} ${HDF5_LIBRARIES}
                      ZLIB::ZLIB ${CMAKE_DL_LIBS})

# An object library of the sources in these folders, with each top folder compiled as one file.
function(add_folders target)
  add_library(${target} OBJECT)
  target_link_libraries(${target} PUBLIC dependencies)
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
add_folders(core support expr lanes model linear linear/simd step events solve reference advice petsc petsc/dense petsc/krylov)
if(STIFFBENCH_SBML AND SBML_FOUND)
  add_folders(cold input model/sbml scheme catalog store study)
  target_link_libraries(dependencies INTERFACE PkgConfig::SBML)
else()
  add_folders(cold input scheme catalog store study)
  target_sources(cold PRIVATE model/sbml/unavailable.cpp)
endif()
set(cold_optimisation $<$<CONFIG:Release>:-O1>)
target_compile_options(cold PRIVATE ${cold_optimisation})
target_include_directories(cold SYSTEM PRIVATE ${HDF5_INCLUDE_DIRS})
target_sources(cold PRIVATE ${embedded_source})
target_sources(core INTERFACE $<TARGET_OBJECTS:cold>)
if(XBYAK_INCLUDE_DIR)
  set_source_files_properties(lanes/machine_code.cpp PROPERTIES COMPILE_DEFINITIONS STIFFBENCH_XBYAK)
  target_include_directories(core SYSTEM PRIVATE ${XBYAK_INCLUDE_DIR})
endif()
# Only the portable target, AVX2 and AVX-512 (Highway's AVX3) are compiled.
target_compile_definitions(core PRIVATE "HWY_DISABLED_TARGETS=(~(HWY_SCALAR|HWY_EMU128|HWY_AVX2|HWY_AVX3))")

# version.cpp is written anew whenever the commit has changed.
set(version_source ${CMAKE_CURRENT_BINARY_DIR}/version.cpp)
add_custom_target(version BYPRODUCTS ${version_source}
                  COMMAND ${CMAKE_COMMAND} -DVERSION=${PROJECT_VERSION} -DSOURCE=${PROJECT_SOURCE_DIR}
                          -DOUTPUT=${version_source} -P ${CMAKE_CURRENT_SOURCE_DIR}/cmake/version.cmake)
target_sources(cold PRIVATE ${version_source})
add_dependencies(cold version)


# The library is shared and its headers need only the standard library, so its users need find nothing else.
add_library(stiffbench SHARED)
add_library(stiffbench::stiffbench ALIAS stiffbench)
target_link_libraries(stiffbench PRIVATE core)
target_include_directories(stiffbench INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(stiffbench INTERFACE cxx_std_20)
set_target_properties(stiffbench PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
# To Ninja, the name stiffbench means the program's file.
add_custom_target(library)
add_dependencies(library stiffbench)

# The program holds its own copy, so that it runs wherever it is moved.
file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.cpp)
list(FILTER cli_sources EXCLUDE REGEX "/main[.]cpp$")
add_library(cli OBJECT ${cli_sources})
target_link_libraries(cli PUBLIC dependencies CLI11::CLI11)
target_compile_options(cli PRIVATE ${cold_optimisation})
add_executable(program cli/main.cpp)
target_link_libraries(program PRIVATE core cli)
set_target_properties(program PROPERTIES OUTPUT_NAME stiffbench RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_options(program PRIVATE ${cold_optimisation})
