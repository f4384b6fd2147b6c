# Built only on request; see docs/architecture.md.
if(STIFFBENCH_FUZZ)
  target_compile_options(core_dependencies INTERFACE -fsanitize=fuzzer-no-link)
  add_executable(fuzz_parsers parsers.cpp)
  target_link_libraries(fuzz_parsers PRIVATE engine)
  target_link_options(fuzz_parsers PRIVATE -fsanitize=fuzzer)
else()
  add_library(fuzz_parsers OBJECT EXCLUDE_FROM_ALL parsers.cpp)  # so that the linter knows how to compile it
  target_link_libraries(fuzz_parsers PRIVATE engine)
endif()
