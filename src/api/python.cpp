// What only the Python package of the same version calls: texts in place of files, and whole commands.
#include <fmt/ranges.h>

#include "api/handle.hpp"
#include "solve/checked_solve.hpp"

namespace stiffbench {
namespace {

/// An item is a line "name axes type bytes", with commas between the axes, and then its bytes. Each text ends
/// in a zero byte. An attribute has the axes "@", or "@@" if it is a list.
template <class T>
void append_item(std::string& reply, const std::string& name, const std::string& axes,
                 const std::vector<T>& values) {
  std::string bytes;
  if constexpr (std::is_same_v<T, std::string>) {
    for (const std::string& text : values) bytes += text + '\0';
  } else {
    bytes.assign(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T));
  }
  const char* type = std::is_same_v<T, std::string> ? "text"
                     : std::is_same_v<T, double>    ? "float64"
                                                    : "int64";
  reply += fmt::format("{} {} {} {}\n", name, axes, type, bytes.size()) + bytes;
}

std::string reply_of(const Contents& contents) {
  std::string reply;
  for (const Contents::Dataset& dataset : contents.datasets) {
    const std::string axes = fmt::format("{}", fmt::join(dataset.axes, ","));
    std::visit([&](const auto& values) { append_item(reply, dataset.name, axes, values); }, dataset.values);
  }
  for (const auto& attribute : contents.attributes) {
    const auto append = [&]<class T>(const T& value) {
      if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, std::string>) {
        append_item(reply, attribute.first, "@", std::vector{value});
      } else {
        append_item(reply, attribute.first, "@@", value);
      }
    };
    std::visit(append, attribute.second);
  }
  return reply;
}

/// What a pickle needs, so that it reads no file.
Contents describe_texts(const LoadedSolver& loaded) {
  Strings kinds{"scheme", "model"};
  Strings names{loaded.scheme_source.name, source_of(loaded.model).name};
  Strings texts{loaded.scheme_source.text, loaded.model.definition};
  for (const auto& [name, text] : loaded.model.files) {
    kinds.emplace_back("table");
    names.push_back(name);
    texts.push_back(text);
  }
  Contents contents;
  contents.add_axis("kind", kinds);
  contents.datasets.push_back({"name", {"kind"}, names});
  contents.datasets.push_back({"text", {"kind"}, texts});
  contents.attributes["warnings"] = warnings_for_solving(loaded.scheme, loaded.setting.fixed_steps == 0);
  return contents;
}

/// With `only_if_small`, it gives nothing for a model for which the program has a better back end.
Contents solve_for_python(const SolverState& solver, const std::string& name, bool only_if_small) {
  const Settings settings = solver.read_options(for_solve, single_scheme_settings());
  const Scheme scheme = load_scheme(find_single_scheme(settings));
  const Model model = solver.load_own_model(name, settings.overrides);
  Contents contents;
  if (only_if_small && model.size() > simd_wins_up_to) return contents;
  std::vector<double> times;
  std::vector<double> y;
  std::string warnings;
  solve_and_check(model, scheme, solver_setting(settings),
                  {settings.times_for(model), settings.samples, settings.overrides.columns},
                  {[&](const Strings& names) { contents.add_axis("state", names); },
                   [&](double t, In values) {
                     times.push_back(t);
                     y.insert(y.end(), values.begin(), values.end());
                   },
                   [&](const std::string& text) { warnings += text; },
                   [&](const std::string& text) { contents.attributes["counts"] = text; }});
  contents.add_axis("time", std::move(times));
  contents.datasets.push_back({"y", {"time", "state"}, std::move(y)});
  contents.attributes["warnings"] = warnings;
  return contents;
}

Contents run_command(SolverState& solver, std::string_view command, const std::string& model) {
  if (command == "texts") return describe_texts(*solver.loaded);
  if (command.starts_with("solve")) return solve_for_python(solver, model, command == "solve-if-small");
  if (command == "tune-results") return solver.tuning->results();
  if (!solver.tuning) {
    const Settings settings = solver.read_options(for_compare, comparison_settings());
    solver.tuning =
        std::make_unique<Tuning>(settings, solver.load_own_model(model, settings.overrides), model);
  }
  return solver.tuning->advance();
}

}  // namespace
}  // namespace stiffbench

using namespace stiffbench;

/// `kind` is "scheme", "model", or after that "table".
extern "C" int stiffbench_private_text(stiffbench_solver* solver, const char* kind, const char* name,
                                       const char* text) {
  return guarded(solver, [&, what = std::string_view(kind)] {
    if (what == "table") return void(solver->model_text.value().files[name] = text);
    (what == "model" ? solver->model_text : solver->scheme_text) = Source{name, decode(text)};
  });
}

extern "C" int stiffbench_private_command(stiffbench_solver* solver, const char* command, const char* model,
                                          const char** reply, size_t* bytes) {
  return guarded(solver, [&] {
    solver->reply = reply_of(run_command(*solver, command, model));
    *reply = solver->reply.data();
    *bytes = solver->reply.size();
  });
}

extern "C" int stiffbench_private_search(stiffbench_solver* solver, Tuning::Callback callback,
                                         int takes_members, int atol, double seconds, double worth_refining,
                                         const char** reply, size_t* bytes) {
  return guarded(solver, [&] {
    const ForeignSolver traits{{}, takes_members != 0, static_cast<ForeignSolver::Atol>(atol)};
    solver->reply = reply_of(solver->tuning->search(callback, traits, seconds, worth_refining));
    *reply = solver->reply.data();
    *bytes = solver->reply.size();
  });
}

extern "C" void stiffbench_private_rhs(ModelFunctions* functions, double t, const double* y, double* f) {
  functions->rhs(t, y, f);
}

extern "C" void stiffbench_private_jacobian(ModelFunctions* functions, double t, const double* y,
                                            double* full) {
  functions->jacobian(t, y, full);
}
