// Any bytes, read as a model file and as a scheme file, must load or be refused with an InputError.
#include <cstdint>

#include "model/model_file.hpp"
#include "scheme/scheme.hpp"
#include "stiffbench/error.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer chooses the name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace stiffbench;
  const Source source{"fuzz.toml", decode({reinterpret_cast<const char*>(data), size})};
  try {
    load_model(source, {.cells = {3}});  // a large grid would only be slow
  } catch (const InputError&) {
  }
  try {
    load_scheme(source);
  } catch (const InputError&) {
  }
  return 0;
}
