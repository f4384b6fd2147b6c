#include "solve/population.hpp"

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <numbers>

#include "input/csv.hpp"
#include "support/hash.hpp"

namespace stiffbench {
namespace {

constexpr std::uint64_t default_member_count = 1000;

const Settable& settable_named(const Model& model, const std::string& name, const Location& at) {
  const auto found = std::ranges::find(model.settable, name, &Settable::name);
  if (found != model.settable.end()) return *found;
  std::vector<std::string> known;
  for (const Settable& each : model.settable) known.push_back(each.name);
  bad_input(at, "{} has no parameter or state '{}'{}", model.name, name,
            suggest(name, known, "its parameters and states"));
}

/// By the method of Box and Muller, from hashes in place of a generator with a state.
double standard_normal(std::uint64_t key, std::uint64_t member) {
  const auto uniform = [&](std::uint64_t which) { return uniform_draw(key, member, which); };
  return std::sqrt(-2 * std::log(uniform(0))) * std::cos(2 * std::numbers::pi * uniform(1));
}

Population draw_population(const Model& model, const PopulationChoice& choice) {
  struct Draw {
    double nominal, spread;
    std::uint64_t key;
  };
  Population population{.count = choice.count.value_or(default_member_count)};
  Parameters spreads;
  for (const std::string& name : choice.spread ? primary_parameters(model) : std::vector<std::string>())
    spreads.emplace_back(name, *choice.spread);
  for (const auto& named : choice.spreads) {
    std::erase_if(spreads, [&](const auto& earlier) { return earlier.first == named.first; });
    spreads.push_back(named);
    const Settable& own = settable_named(model, named.first, {"--vary"});
    if (own.value == 0) bad_input("--vary: {} is 0, so no factor changes it", own.name);
  }
  if (spreads.empty())
    bad_input("--vary: {} has no parameters; name the states to vary, as in {}=0.3", model.name,
              model.variables[0]);
  std::vector<Draw> draws;
  for (const auto& [name, spread] : spreads) {
    population.names.push_back(name);
    draws.push_back(
        {settable_named(model, name, {"--vary"}).value, spread, checksum(name, choice.seed.value_or(0))});
  }
  population.rows = [draws](std::uint64_t first, std::size_t count) {
    std::vector<double> values;
    for (std::uint64_t member = first; member < first + count; ++member) {
      for (const auto& [nominal, spread, key] : draws)
        values.push_back(nominal * std::exp(spread * standard_normal(key, member)));
    }
    return values;
  };
  return population;
}

/// The values wait in a temporary file, which goes when the process does.
Population read_population(const Model& model, const std::string& path) {
  const auto require = [](bool worked) {
    if (!worked) fail("cannot keep the members in a temporary file: {}", std::strerror(errno));
  };
  std::FILE* opened = std::tmpfile();
  require(opened != nullptr);
  const std::shared_ptr<std::FILE> spool(opened, std::fclose);
  Population population;
  read_named_columns(path,
                     {.knows =
                          [&](const std::string& name) {
                            return std::ranges::count(model.settable, name, &Settable::name) > 0;
                          },
                      .on_names =
                          [&](const std::vector<std::string>& names, const Location& at) {
                            for (const std::string& name : names) {
                              (void)settable_named(model, name, at);
                              if (std::ranges::count(names, name) > 1)
                                bad_input(at, "there are two columns '{}'", name);
                              population.checksum = checksum(name, population.checksum);
                            }
                            population.names = names;
                          },
                      .on_row =
                          [&](In values) {
                            require(std::fwrite(values.data(), values.size_bytes(), 1, spool.get()) == 1);
                            population.checksum = checksum(values, population.checksum);
                            ++population.count;
                          }});
  require(std::fflush(spool.get()) == 0);
  population.rows = [=, width = population.names.size()](std::uint64_t first, std::size_t count) {
    std::vector<double> values(count * width);
    require(std::fseek(spool.get(), static_cast<long>(first * width * sizeof(double)), SEEK_SET) == 0 &&
            std::fread(values.data(), sizeof(double), values.size(), spool.get()) == values.size());
    return values;
  };
  return population;
}

}  // namespace

double uniform_draw(std::uint64_t key, std::uint64_t member, std::uint64_t which) {
  return (static_cast<double>(checksum(std::array{key, member, which}) >> 12U) + 0.5) * 0x1p-52;
}

Population find_population(const Model& model, const PopulationChoice& choice) {
  if (!choice.file.empty() && choice.varies())
    bad_input("--members and --vary both choose the members; keep one");
  if (!choice.varies() && (choice.count || choice.seed)) bad_input("--count and --seed need --vary");
  if (choice.empty()) return {};
  return choice.varies() ? draw_population(model, choice) : read_population(model, choice.file);
}

std::vector<std::string> primary_parameters(const Model& model) {
  std::vector<std::string> names;
  for (const Settable& each : model.settable) {
    if (!each.is_state && (!each.derived || each.overridden) && each.can_be_free && std::isfinite(each.value))
      names.push_back(each.name);
  }
  return names;
}

}  // namespace stiffbench
