// Any bytes, read as a model file, a scheme file and a table, must load or be refused with an InputError. A
// small model with breaks must also take some steps, or say why it cannot.
#include <cstdint>

#include "input/csv.hpp"
#include "model/model_file.hpp"
#include "scheme/scheme.hpp"
#include "solve/integrator.hpp"
#include "stiffbench/error.hpp"

namespace stiffbench {
namespace {

void take_some_steps(const Model& model) {
  if (!model.has_breaks() || model.size() > 12) return;
  const auto backend = make_backend(model, {}, false);
  const Tolerances tolerances{1e-3, 1e-6};
  Integrator integrator(*backend, radau_method(3), tolerances, {.steps = 30});
  const Outcome outcome = integrator.advance(model.span[1]);
  if (outcome != Outcome::reached) (void)integrator.explain(outcome);
}

template <class Read>
void read_or_refuse(Read read) {
  try {
    read();
  } catch (const InputError&) {
  }
}

}  // namespace
}  // namespace stiffbench

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer chooses the name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace stiffbench;
  // With a file given, no other is read.
  const Source source{.name = "fuzz.toml",
                      .text = decode({reinterpret_cast<const char*>(data), size}),
                      .files = {{"u.csv", "t,u\n0,1\n2,3\n"}}};
  read_or_refuse(
      [&] { take_some_steps(load_model(source, {.cells = {3}})); });  // a large grid would only be slow
  read_or_refuse([&] { load_scheme(source); });
  read_or_refuse([&] { read_two_columns(source); });
  return 0;
}
