include(catalog/embed.cmake)

# A folder uses only those before it.
set(sources ${embedded_source})
foreach(folder support expr input lanes model scheme catalog backend backend/simd backend/dense backend/krylov
               integrate store study)
  file(GLOB found CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(APPEND sources ${found})
  string(REGEX REPLACE "/.*" "" top ${folder})
  if(NOT top STREQUAL "lanes")
    set_source_files_properties(${found} PROPERTIES UNITY_GROUP ${top})
  elseif(STIFFBENCH_SANITIZE)
    # Unless their vectors stay in registers, the kernels run some sixty times slower.
    set_source_files_properties(${found} PROPERTIES COMPILE_OPTIONS "-O1;-fno-sanitize-address-use-after-scope")
  endif()
endforeach()

add_library(core OBJECT ${sources})
target_include_directories(core PUBLIC . ${PROJECT_SOURCE_DIR}/include)
target_include_directories(core SYSTEM PRIVATE ${TOML_INCLUDE_DIR} ${HDF5_INCLUDE_DIRS})
# Only the portable target, AVX2 and AVX-512 (Highway's AVX3) are compiled.
target_compile_definitions(core PRIVATE "HWY_DISABLED_TARGETS=(~(HWY_SCALAR|HWY_EMU128|HWY_AVX2|HWY_AVX3))")
set_source_files_properties(store/header.cpp PROPERTIES COMPILE_DEFINITIONS STIFFBENCH_VERSION="${PROJECT_VERSION}")
# CMAKE_UNITY_BUILD joins the files of each folder. A kernel file includes itself, and so stays apart.
set_target_properties(core PROPERTIES UNITY_BUILD_MODE GROUP)
target_link_libraries(core PUBLIC PkgConfig::SLEPC PkgConfig::PETSC MPI::MPI_CXX LAPACK::LAPACK fmt::fmt
                                  PkgConfig::HIGHWAY PkgConfig::XXHASH cereal::cereal ${HDF5_HL_LIBRARIES}
                                  ${HDF5_LIBRARIES} ${CMAKE_DL_LIBS})
if(STIFFBENCH_SBML AND SBML_FOUND)
  target_sources(core PRIVATE model/sbml/document.cpp model/sbml/import.cpp model/sbml/math.cpp)
  target_link_libraries(core PUBLIC PkgConfig::SBML)
else()
  target_sources(core PRIVATE model/sbml/unavailable.cpp)
endif()

# The library is shared and its headers need only the standard library, so its users need find nothing else.
add_library(stiffbench SHARED)
add_library(stiffbench::stiffbench ALIAS stiffbench)
target_link_libraries(stiffbench PRIVATE core)
target_include_directories(stiffbench INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(stiffbench INTERFACE cxx_std_20)
set_target_properties(stiffbench PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

# The program holds its own copy, so that it runs wherever it is moved.
file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.cpp)
add_executable(program ${cli_sources})
target_link_libraries(program PRIVATE core CLI11::CLI11)
set_target_properties(program PROPERTIES OUTPUT_NAME stiffbench RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
